"""The earlier form of a file's contents, for simulate/results.py."""

from typing import Any

from snc.files import readers
from snc.files.contents import ROW, as_table, is_unnamed

names_in = list


def read_file(*arguments: Any) -> Any:
    found = readers.read_file(*arguments)
    if ROW in found.dims:
        return as_table(found, found)
    return {name: v.values if is_unnamed(v) else v for name, v in found.items()}
