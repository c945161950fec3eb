"""The result of a Modelica tool such as Dymola or OpenModelica, in MATLAB 4.

`name` and `description` have a row for each variable. Its row of `dataInfo` names a matrix and a column
there, counted from 1 and negative for an alias of opposite sign. `data_1` holds the parameters, and `data_2`
the trajectories, with the time first. With "binTrans", all are transposed.
"""

from pathlib import Path

import numpy as np

from snc.base.arrays import Array
from snc.base.names import name_and_unit
from snc.base.sizes import require_readable
from snc.entry.formats.contents import Source, Table, from_columns


def recognises(path: Path, head: bytes) -> bool:
    return head[20:27] == b"Aclass\0"


def read(source: Source) -> Table:
    from scipy.io import loadmat, whosmat

    require_readable((shape for _, shape, _ in whosmat(source.path)), source.path, whole=True)
    stored = loadmat(source.path, chars_as_strings=False)
    if "binTrans" in _lines(stored.pop("Aclass")):
        stored = {name: np.transpose(values) for name, values in stored.items()}
    if "dataInfo" not in stored:  # version 1.0 has one matrix, with a column for each name
        return from_columns(_lines(stored["names"]), stored["data"].T.astype(float))
    names, (matrix, column) = _lines(stored["name"]), stored["dataInfo"].T[:2].astype(int)
    described = _lines(stored["description"]) if "description" in stored else []
    units = dict(enumerate(name_and_unit(f"of {text}")[1].partition("|")[0] for text in described))
    varying = [k for k in range(len(names)) if matrix[k] != 1]
    source.findings.skip(
        "parameters", (name for name, matrix_number in zip(names, matrix) if matrix_number == 1)
    )
    data = stored["data_2"].T.astype(float)
    columns = (np.sign(column[k]) * data[abs(column[k]) - 1] for k in varying)
    return from_columns([names[k] for k in varying], columns, units=[units.get(k, "") for k in varying])


def _lines(characters: Array) -> list[str]:
    return ["".join(row).strip("\0 ") for row in characters]
