"""A model as an ONNX graph, which torch records while the model predicts."""

import io
import warnings
from typing import Any

import numpy as np
import torch

from snc.base.arrays import Array
from snc.base.batches import piecewise
from snc.base.design.laws import labels_of
from snc.base.errors import InputError
from snc.model.expansion.variables import Opaque
from snc.model.surrogate import Surrogate
from snc.questions.tracing.tables import cubics
from snc.questions.tracing.tensors import Traced, tensor

OPSET = 17
INPUT, OUTPUTS = "inputs", ("output", "points")


class Node(Traced):
    """A value in a graph, for any number of runs."""

    is_graph = True

    def through(self, function: Opaque) -> Array:
        x: Any = self
        return piecewise(*cubics(function), x)


def outputs_of(surrogate: Surrogate, design: Array) -> list[Any]:
    """The output (runs, *field). If the inputs change the shape, also its nodes (runs, nodes, space)."""
    outputs = [surrogate.predict(design, smooth=True).reshape(-1, *surrogate.field.shape)]
    if (motion := surrogate.motion) and (mesh := surrogate.field.mesh):
        moves = motion.scores_of(design, surrogate.laws) @ motion.modes.reshape(len(motion.modes), -1)
        outputs.append(moves.reshape(-1, *mesh["points"].shape) + mesh["points"])
    return outputs


class _Guarded(torch.nn.Module):
    """A graph cannot raise an error. So a run with a gap, or with an unknown category, comes out as NaN."""

    def __init__(self, surrogate: Surrogate, usual: Array) -> None:
        super().__init__()
        self.surrogate, self.usual = surrogate, usual

    def forward(self, design: torch.Tensor) -> tuple[torch.Tensor, ...]:
        counts = np.array([len(labels_of(law)) for law in self.surrogate.laws], float)
        known = (design == design.floor()) & (design >= tensor(0.0)) & (design < tensor(counts))
        sound = (design.abs() < tensor(np.inf)) & (known | tensor(counts == 0))
        flaws = torch.where(sound, tensor(0.0), tensor(np.nan)).sum(1)
        node: Any = Node(torch.where(sound, design, tensor(self.usual)))
        outputs = [output.tensor for output in outputs_of(self.surrogate, node)]
        return tuple(output + flaws.reshape(-1, *[1] * (output.dim() - 1)) for output in outputs)


def graph_of(surrogate: Surrogate, example: Array) -> bytes:
    """`example` has some runs to trace.

    This takes torch's tracing exporter. Its newer one gives the same values from the same code, but needs
    forty times as long, and a newer torch than snc does.
    """
    file, names = io.BytesIO(), OUTPUTS[: 1 + bool(surrogate.motion)]
    try:
        with warnings.catch_warnings(action="ignore"):  # of that choice, and that fitted arrays are constants
            torch.onnx.export(
                _Guarded(surrogate, example[0]),
                (tensor(example),),
                file,  # type: ignore[arg-type]
                input_names=[INPUT],
                output_names=list(names),
                dynamic_axes={name: {0: "run"} for name in (INPUT, *names)},
                opset_version=OPSET,
                **({"dynamo": False} if torch.__version__ >= "2.5" else dict[str, Any]()),
            )
    except RuntimeError as error:
        if "2GiB" not in str(error):
            raise
        raise InputError(
            "The model is larger than the 2 GB of an ONNX file. Fit it on fewer points."
        ) from None
    return file.getvalue()
