"""The pieces of a mesh, at all their times, joined into the variables of one run."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from snc.base.arrays import Array
from snc.base.errors import InputError, listing, unknown
from snc.base.sizes import MAX_UNPACKED_VALUES
from snc.entry.formats.contents import Source
from snc.entry.formats.meshes.labelled import on_meshes, with_components
from snc.entry.formats.meshes.pieces import Cells, Piece

TAGS = re.compile(r"(?i)(gmsh|medit|vtk|skfem:).*|(point|cell)_tags|.*(node|cell|point|element)_?ids?")
# Two processes may each compute the position of a node that they share, in double precision.
SAME_PLACE = 1e-13
SAME_VALUE = 1e-6  # of a variable's largest value: the round-off of single precision

Key = tuple[str, str]  # a variable's name, and "node" or "cell"
# For each time, the pieces that hold a variable, by the checksum of their cells.
History = dict[float | None, dict[int, Piece]]


def joined(pieces: Iterable[Piece], source: Source) -> xr.Dataset:
    """A variable that only some of the pieces hold is NaN on the others."""
    histories = _of_domain(_histories(pieces, source), source)
    if not histories:
        return xr.Dataset()
    homes = {key: _home(key, history, source) for key, history in histories.items()}
    # The nodes' variables and the cells' need not share a mesh: FEniCSx numbers its nodes anew for each.
    meshes, values = dict[str, Cells](), dict[Key, Array]()
    for dim in dict.fromkeys(dim for _, dim in homes):
        own = {key: home for key, home in homes.items() if key[1] == dim}
        _refuse_overlaps(own, source)
        parts = {checksum: piece for home in own.values() for checksum, piece in home.items()}
        arrays = {key: _values(key, histories[key], home, parts) for key, home in own.items()}
        meshes[dim] = _side_by_side([piece.cells for piece in parts.values()])
        if len(parts) > 1:
            meshes[dim], arrays = _sewn(meshes[dim], arrays, list(parts.values()), source)
        values |= arrays

    variables, time_axes = dict[str, xr.DataArray](), dict[tuple[float | None, ...], str]()
    for name, dim in sorted(values, key=lambda key: key[1] == "cell"):
        if (times := tuple(histories[name, dim])) == (None,):
            array = with_components((dim,), values[name, dim][0])
        else:
            axis = time_axes.setdefault(times, f"time_{len(time_axes) + 1}" if time_axes else "time")
            array = with_components((axis, dim), values[name, dim])
            array = array.assign_coords({axis: np.array(times, float)})
        taken = name in variables or re.fullmatch(r"node|cell|time(_\d+)?|component\d*", name)
        variables[f"{name}_{dim}" if taken else name] = array.assign_attrs(
            {"group": source.part} if source.part else {}
        )
    return on_meshes(xr.Dataset(variables), meshes)


def _histories(pieces: Iterable[Piece], source: Source) -> dict[Key, History]:
    """Those of the block or the variable that `source` names. A mesh that many times share is kept once."""
    histories: dict[Key, History] = defaultdict(lambda: defaultdict(dict))
    meshes, choices, total = dict[int, Cells](), dict[str, None](), 0
    for piece in (piece for piece in pieces if len(piece.cells.points)):
        named = [key for key, a in piece.values.items() if len(a) and not TAGS.fullmatch(key[0])]
        choices |= dict.fromkeys((*piece.block, *(name for name, _ in named)))
        wanted = [key for key in named if source.part in (None, key[0], "_".join(key), *piece.block)]
        cells = meshes.setdefault(piece.cells.checksum, piece.cells)
        piece = replace(piece, cells=cells, values={key: piece.values[key] for key in wanted})
        for key in wanted:
            histories[key][piece.time][cells.checksum] = piece
            total += piece.values[key].size
        if total > MAX_UNPACKED_VALUES:
            raise InputError(
                f"{source.path} holds over {MAX_UNPACKED_VALUES:,} values, the limit for a run on a mesh. "
                f"Pick one variable, as in {source.path.name}::{key[0]}, or write fewer times."
            )
    if source.part and not histories:
        raise unknown(f"block or variable of {source.path}:", source.part, choices)
    return histories


def _of_domain(histories: dict[Key, History], source: Source) -> dict[Key, History]:
    """Without the pieces of a lower dimension than the others, which are patches of the boundary."""

    def dimension(piece: Piece) -> int:
        return int(piece.cells.dimensions.max(initial=0))

    steps = [step for history in histories.values() for step in history.values()]
    highest = max((dimension(piece) for step in steps for piece in step.values()), default=0)
    kept: dict[Key, History] = defaultdict(dict)
    for key, history in histories.items():
        # A value that holds for all times gives way to a series of the same name.
        for time in (time for time in history if time is not None or len(history) == 1):
            if step := {k: piece for k, piece in history[time].items() if dimension(piece) == highest}:
                kept[key][time] = step
    names = dict.fromkeys(name for name, _ in histories if not {(name, "node"), (name, "cell")} & kept.keys())
    source.findings.skip("on_boundary", names)
    return kept


def _home(key: Key, history: History, source: Source) -> dict[int, Piece]:
    """The pieces on which a variable starts. Later ones must be the same, though their nodes may move."""
    first, *later = history.values()
    for time, step in zip(list(history)[1:], later):
        if step.keys() == first.keys():
            history[time] = {checksum: step[checksum] for checksum in first}
        elif [p.cells.connections for p in step.values()] == [p.cells.connections for p in first.values()]:
            source.note("moving_mesh")
        else:
            raise InputError(
                f"In {source.path}, the mesh of {key[0]!r} changes from one time to the next. Give the file "
                "of one time, or have the solver write all times on one mesh."
            )
    return first


def _refuse_overlaps(homes: dict[Key, dict[int, Piece]], source: Source) -> None:
    """Variables may lie on different blocks of one mesh, but not on different meshes of one body."""
    boxes: list[tuple[Array, set[int], str]] = []
    for (name, _), home in homes.items():
        ends = [end(piece.cells.points, axis=0) for piece in home.values() for end in (np.min, np.max)]
        box = np.array([np.min(ends, axis=0), np.max(ends, axis=0)])
        for other_box, other_home, other in boxes:
            if other_home.isdisjoint(home) and np.allclose(box, other_box, 0, 1e-6 * np.ptp(box, 0).max()):
                raise InputError(
                    f"{source.path} has functions on several meshes ({listing([other, name])}): write a file "
                    f"for each mesh, or pick one function, as in {source.path.name}::{name}."
                )
        boxes.append((box, set(home), name))


def _values(key: Key, history: History, home: dict[int, Piece], parts: dict[int, Piece]) -> Array:
    """The variable as (times, nodes or cells of all the `parts`, components)."""
    columns = {
        checksum: np.stack([piece.values[key] for piece in pieces])
        for checksum, *pieces in zip(home, *(step.values() for step in history.values()))
    }
    width = int(np.prod(next(iter(columns.values())).shape[2:]))
    rows = []
    for checksum, piece in parts.items():
        shape = (len(history), len(piece.cells.points if key[1] == "node" else piece.cells.types), width)
        rows.append(columns[checksum].reshape(shape) if checksum in home else np.full(shape, np.nan, "f4"))
    return np.concatenate(rows, axis=1)


def _side_by_side(parts: list[Cells]) -> Cells:
    starts = np.cumsum([0, *(len(cells.points) for cells in parts)])
    return Cells(
        np.concatenate([cells.points for cells in parts]),
        np.concatenate([cells.types for cells in parts]),
        np.concatenate([cells.counts for cells in parts]),
        np.concatenate([cells.nodes + start for cells, start in zip(parts, starts)]),
    )


def _sewn(
    cells: Cells, values: dict[Key, Array], parts: list[Piece], source: Source
) -> tuple[Cells, dict[Key, Array]]:
    """Makes one node of those that pieces share, unless the pieces disagree about the values there.

    Nodes that coincide within one piece stay apart: they are the sides of a crack or a discontinuity.
    """
    points, counts = cells.points, [len(piece.cells.points) for piece in parts]
    owner = np.repeat(np.arange(len(parts)), counts)
    borrowed = np.concatenate(
        [np.zeros(count, bool) if p.borrowed is None else p.borrowed for p, count in zip(parts, counts)]
    )
    pairs = KDTree(points).query_pairs(SAME_PLACE * abs(points).max(), output_type="ndarray")
    split = pairs[owner[pairs[:, 0]] == owner[pairs[:, 1]]]
    pairs = pairs[~np.isin(pairs, split).any(axis=1)]
    on_nodes = {key: array for key, array in values.items() if key[1] == "node"}
    one, other = pairs[~borrowed[pairs].any(axis=1)].T
    for (name, _), array in on_nodes.items():
        largest = np.max(abs(array), initial=0, where=np.isfinite(array))
        if (abs(array[:, one].astype(float) - array[:, other]) > SAME_VALUE * largest).any():
            source.note("seams", name=name)
            return cells, values
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points),) * 2)
    place = connected_components(links, directed=False)[1]

    def one_for_each_place(absent: Array) -> Array:
        """The node that speaks for each place: its owner, if that has a value."""
        order = np.lexsort((borrowed, absent, place))
        return order[np.unique(place[order], return_index=True)[1]]

    sewn = {key: a[:, one_for_each_place(np.isnan(a).all(axis=(0, 2)))] for key, a in on_nodes.items()}
    return replace(
        cells, points=points[one_for_each_place(borrowed)], nodes=place[cells.nodes]
    ), values | sewn
