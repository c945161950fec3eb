"""Numbers and scripts, packed small into a page. `templates/unpack.js` undoes this."""

import gzip
from base64 import b64encode
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import numpy as np

from snc.base.arrays import Array


@cache
def packed_library() -> str:
    """plotly.js. It is read as a file of the installed package, which is slow to import."""
    path = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return _text(Path(str(path)).read_bytes())


def in_steps(values: Array, step: float = 1) -> dict[str, Any]:
    """Finite `values` as multiples of the `step`. Each is stored as its change from the one before, with the
    sign in the last bit, so that nearly all the bytes of a smooth field are zero."""
    changes = np.diff(np.rint(values.ravel() / step).clip(-(2**29), 2**29).astype("<i4"), prepend=np.int32(0))
    return {"step": step, "packed": _by_planes((changes << 1) ^ (changes >> 31))}


def as_floats(values: Array, tolerance: Array | float = 0.0) -> dict[str, Any]:
    """Any `values`. The bits that are worth less than the `tolerance` are set to zero."""
    usable = np.isfinite(tolerance) & np.greater(tolerance, 0)
    step = np.exp2(np.floor(np.log2(np.where(usable, tolerance, 1))))
    rounded = np.where(usable, np.rint(values / step) * step, values)
    return {"packed": _by_planes(rounded.ravel().astype("<f8"))}


def _by_planes(values: Array) -> str:
    """The first bytes of all the numbers, then their second bytes, and so on, which compresses better."""
    return _text(values.view(np.uint8).reshape(-1, values.itemsize).T.tobytes())


def _text(content: bytes) -> str:
    return b64encode(gzip.compress(content, 3, mtime=0)).decode()
