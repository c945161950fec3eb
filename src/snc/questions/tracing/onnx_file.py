"""The ONNX file: the graph, its metadata, and a check of it against the model."""

import json
from typing import Any

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.design.laws import labels_of
from snc.base.design.sampling import sobol_design
from snc.base.errors import InputError
from snc.base.version import __version__
from snc.entry.formats.atomic import PathLike, replacing
from snc.model.surrogate import Surrogate

TOLERANCE = 1e-4  # of the field's spread. The usual difference is round-off.
CHECKED_RUNS, CHECKED_VALUES = 64, 2**14  # the most of each, since a fault would show in any run


def write_onnx(surrogate: Surrogate, path: PathLike) -> None:
    try:
        import onnx
        import onnxruntime

        from snc.questions.tracing.graph import INPUT, graph_of, outputs_of
    except ImportError as error:
        raise InputError(f'Exporting a model needs {error.name}: pip install "snc[onnx]".') from None

    runs = int(np.clip(CHECKED_VALUES // surrogate.field.size, 4, CHECKED_RUNS))
    design = sobol_design(surrogate.laws, runs, 0)
    model = onnx.load_from_string(graph_of(surrogate, design[:2]))
    for output, example in zip(model.graph.output, outputs_of(surrogate, design[:1])):
        shape = ["run", *example.shape[1:]]
        output.CopyFrom(onnx.helper.make_tensor_value_info(output.name, onnx.TensorProto.DOUBLE, shape))
    model.producer_name, model.producer_version = "snc", __version__
    onnx.helper.set_model_props(model, {key: json.dumps(value) for key, value in metadata(surrogate).items()})
    content = model.SerializeToString()

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
    parts = [session.run(None, {INPUT: design[rows]}) for rows in blocks(runs, surrogate.field.size, 2**13)]
    for found, wanted in zip(zip(*parts), outputs_of(surrogate, design)):
        if not (error_share := _difference(np.concatenate(found), wanted)) <= TOLERANCE:
            raise InputError(
                f"The exported graph differs from the model by {error_share:.2g} of the output's spread, so "
                "it was not written. Use `snc predict` for this model."
            )
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def _difference(found: Array, wanted: Array) -> float:
    """The largest, as a share of the spread. An output that hardly varies is allowed its round-off."""
    known = ~np.isnan(wanted[0]) if wanted.ndim > 1 else np.True_
    found, wanted = found[:, known], wanted[:, known]
    spread = np.sqrt(wanted.var(axis=0).mean()) + 1e-9 * abs(wanted).max()
    return float(abs(found - wanted).max() / max(spread, 1e-300))


def metadata(surrogate: Surrogate) -> dict[str, Any]:
    field, laws = surrogate.field, dict(zip(surrogate.names, surrogate.laws))
    numbers = {name: law for name, law in laws.items() if not labels_of(law)}
    return {
        "inputs": surrogate.names,
        "categories": {name: labels_of(law) for name, law in laws.items() if labels_of(law)},
        "ranges": {name: _plain(np.array(law.support)) for name, law in numbers.items()},
        "output": field.name,
        "attrs": field.attrs,
        "dims": ["run", *field.dims],
        "coords": {
            name: {"dims": c.dims, "attrs": c.attrs, "data": _plain(c.values)}
            for name, c in field.coords.items()
        },
    }


def _plain(values: Array) -> Any:
    """For JSON, which has no dates, and no numbers that are not finite."""
    if values.dtype.kind in "Mm":
        return values.astype(str).tolist()
    cells = values.astype(object)
    if values.dtype.kind == "f":
        cells[~np.isfinite(values)] = None
    return cells.tolist()
