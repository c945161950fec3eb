"""Text tables."""

from pathlib import Path

import xarray as xr

from snc.files.contents import Source
from snc.files.tables import table_of
from snc.files.text import read_text, split_rows


def recognises(path: Path, head: bytes) -> bool:
    return True


def read(source: Source) -> xr.Dataset:
    return table_of(split_rows(read_text(source.path, source.options.encoding, source.notes)), source)
