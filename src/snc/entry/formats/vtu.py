"""VTU with several pieces, in one file or listed in a PVTU. meshio reads one piece at a time."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

PIECE = re.compile(rb"(?s)<Piece\b.*?</Piece>")
GHOSTS = "vtkGhostType"  # marks the cells that belong to another piece


def read_vtu(name: str) -> Any:
    import meshio

    path = Path(name)
    tree, mark, appended = path.read_bytes().partition(b"<AppendedData")
    if b"<PUnstructuredGrid" in tree:
        files = re.findall(rb"""<Piece[^>]*Source=["']([^"']+)""", tree)
        return _merged([meshio.vtu.read(path.parent / file.decode()) for file in files])
    pieces = list(PIECE.finditer(tree))
    if len(pieces) < 2:
        return meshio.vtu.read(name)
    before, after, meshes = tree[: pieces[0].start()], tree[pieces[-1].end() :] + mark + appended, []
    with TemporaryDirectory(prefix="snc-") as folder:
        for piece in (piece[0] for piece in pieces if b'NumberOfPoints="0"' not in piece[0]):
            Path(folder, "piece.vtu").write_bytes(before + piece + after)
            meshes.append(meshio.vtu.read(Path(folder, "piece.vtu")))
    return _merged(meshes)


def _merged(meshes: list[Any]) -> Any:
    """A node that pieces share stands once for each, with that piece's share of the cells around it."""
    import meshio

    cells, on_cells, start = [], {name: list[Any]() for name in meshes[0].cell_data}, 0
    for mesh in meshes:
        for k, block in enumerate(mesh.cells):
            not_ghost = np.ravel(mesh.cell_data[GHOSTS][k] == 0) if GHOSTS in mesh.cell_data else slice(None)
            cells.append((block.type, block.data[not_ghost] + start))
            for name, values in on_cells.items():
                values.append(mesh.cell_data[name][k][not_ghost])
        start += len(mesh.points)
    on_nodes = {name: np.concatenate([m.point_data[name] for m in meshes]) for name in meshes[0].point_data}
    return meshio.Mesh(np.vstack([mesh.points for mesh in meshes]), cells, on_nodes, on_cells)
