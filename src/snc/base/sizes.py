"""The limits on size. docs/formats.md states them."""

from collections.abc import Iterable
from math import prod

from snc.base.errors import InputError

MIN_RUNS, MAX_RUNS, MAX_INPUTS, MAX_POINTS = 8, 1_000_000, 500, 20_000_000
MAX_VALUES = 20_000_000_000
MAX_BYTES = 2**31  # of text, and of whatever is unpacked from one file
MAX_UNPACKED_VALUES = 250_000_000  # in a file of a format that is loaded whole
MAX_OWN_NODES, MAX_OWN_MESHES = 2_000_000, 20_000  # where the runs' meshes differ


def require_transferable(nodes: int, meshes: int) -> None:
    for what, count, most in (("nodes in a run", nodes, MAX_OWN_NODES), ("meshes", meshes, MAX_OWN_MESHES)):
        if count > most:
            raise InputError(
                f"The runs' meshes differ, and there are {count:,} {what}; the limit is then {most:,}. Write "
                "only a surface or a part of the body, or sample every run at the same points."
            )


def require_within_limits(runs: int, inputs: int, points: int) -> None:
    for what, count, most in (
        ("runs", runs, MAX_RUNS),
        ("inputs", inputs, MAX_INPUTS),
        ("points", points, MAX_POINTS),
        ("values in all", runs * points, MAX_VALUES),
    ):
        if count > most:
            raise InputError(f"There are {count:,} {what}; the limit is {most:,}.")


def require_readable(shapes: Iterable[tuple[int, ...]], source: object, whole: bool = False) -> None:
    """Refuse a file by the shapes that it declares, before anything is read. `whole`: all will be loaded."""
    shapes = list(shapes)
    longest, values = max((max(shape, default=0) for shape in shapes), default=0), sum(map(prod, shapes))
    if longest > MAX_POINTS:
        raise InputError(f"{source} has an axis of {longest:,} points; the limit is {MAX_POINTS:,}.")
    if whole and values > MAX_UNPACKED_VALUES:
        raise InputError(
            f"{source} holds {values:,} values; the limit for its format is {MAX_UNPACKED_VALUES:,}. netCDF, "
            "HDF5, Zarr and npy are read in blocks, and may be larger."
        )
