"""Values on a mesh: VTK's formats, XDMF, and OpenFOAM's case folders."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from snc.base.errors import InputError, listing
from snc.entry.formats.contents import Source
from snc.entry.formats.meshes import openfoam, vtk_files, xdmf
from snc.entry.formats.meshes.joining import joined
from snc.entry.formats.meshes.pieces import Piece
from snc.entry.formats.packed import head_of

EXTRA = "mesh"
NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def recognises(path: Path, head: bytes) -> bool:
    if head.startswith((b"\x89HDF", b"CDF")):  # such a file may keep a copy of its XDMF as text
        return head.startswith(b"\x89HDF") and vtk_files.recognises(path, head)
    return any(form.recognises(path, head) for form in (vtk_files, xdmf, openfoam))


def read(source: Source) -> xr.Dataset:
    return _series(source) if source.series else joined(_pieces(source.path, source), source)


def _pieces(path: Path, source: Source, above: tuple[Path, ...] = ()) -> Iterator[Piece]:
    """`above` are the files whose lists have led to this one."""
    head = head_of(path)
    if xdmf.recognises(path, head):
        yield from xdmf.pieces(path)
    elif not vtk_files.recognises(path, head):
        if not openfoam.recognises(path, head):
            raise ValueError("it is no file of a mesh")
        yield from openfoam.pieces(path, head, source)
    elif (entries := vtk_files.listed_in(path, head)) is None:
        yield from vtk_files.pieces(path, head)
    else:
        # A list of one time is how a steady result is often written, under the number of its last iteration.
        is_series = len({entry.time for entry in entries}) > 1
        for entry in entries:
            if not entry.path.is_file() or entry.path.resolve() in above:
                why = "leads back to it" if entry.path.is_file() else "is missing"
                raise InputError(f"{path} lists {entry.path}, which {why}.")
            for piece in _named(entry.path, source, (*above, path.resolve())):
                time = entry.time if is_series else piece.time
                stamp = piece.stamp if entry.time is None else entry.time
                yield replace(piece, time=time, stamp=stamp, block=entry.block + piece.block)


def _named(path: Path, source: Source, above: tuple[Path, ...] = ()) -> Iterator[Piece]:
    """The pieces of one file among several, which is named if it is damaged."""
    try:
        yield from _pieces(path, source, above)
    except InputError:
        raise
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None


def _series(source: Source) -> xr.Dataset:
    """A file for each time. The times are those that the files state, or else the numbers in their names."""
    numbers = numbers_in_names(source.series)
    files, stamps = [file for _, file in sorted(zip(numbers, source.series))], dict[int, float | None]()

    def pieces() -> Iterator[Piece]:
        for k, file in enumerate(files):
            for piece in _named(file, source):
                stamp = piece.stamp if piece.time is None else piece.time
                if stamps.setdefault(k, stamp) != stamp and piece.time is not None:
                    raise InputError(f"{file} holds several times, so it cannot be one step of a series.")
                yield replace(piece, time=k)

    dataset, stated = joined(pieces(), source), [stamps.get(k) for k in range(len(files))]
    if None in stated or len(set(stated)) < len(stated):
        source.findings.add("numbered_steps")
        stated = [*sorted(numbers)]
    axes = [dim for dim in dataset.dims if re.fullmatch(r"time(_\d+)?", str(dim))]
    return dataset.assign_coords({dim: np.array(stated)[dataset[dim].values.astype(int)] for dim in axes})


def numbers_in_names(files: Sequence[Path]) -> list[float]:
    """The number that tells each file of a series from the others. Their names differ in nothing else."""
    words = [NUMBER.split(str(file)) for file in files]
    varying = [column for column in zip(*(name[1::2] for name in words)) if len(set(column)) > 1]
    numbers = {tuple(map(float, column)) for column in varying}
    alike = len({tuple(name[::2]) for name in words}) == 1
    if not (alike and len(numbers) == 1 and len(set(*numbers)) == len(files)):
        raise InputError(
            f"Several files match, and they are no numbered series: {listing(files, 3)}. Narrow the pattern."
        )
    return list(*numbers)
