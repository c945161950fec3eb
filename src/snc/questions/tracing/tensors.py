"""A stand-in for an array, which hands numpy's calls to torch (NEP 13 and NEP 18).

Given one for its design, a predictor's own code computes on tensors. Its fitted arrays stay numpy's until
they meet one. Only operations that onnxruntime 1.20 has in double precision are used.
"""

import operator
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import torch
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy.special import expit, ndtr

from snc.base.arrays import Array
from snc.base.batches import piecewise

BRANCHES = 16  # of one step in a search: more would take memory, and fewer a longer graph


def tensor(value: Any) -> torch.Tensor:
    """Doubles, 64-bit integers or booleans."""
    if isinstance(value, Traced):
        return value.tensor
    kind = np.asarray(value).dtype.kind
    return torch.from_numpy(np.require(value, {"f": float, "b": bool}.get(kind, np.int64), ["C", "W"]))


def _alike(*values: Any) -> list[torch.Tensor]:
    """As tensors, all doubles if one of them is."""
    real = any(
        v.tensor.is_floating_point() if isinstance(v, Traced) else np.result_type(v).kind == "f"
        for v in values
    )
    return [
        tensor(v.astype(float) if isinstance(v, Traced) else np.asarray(v, float)) if real else tensor(v)
        for v in values
    ]


class Traced(NDArrayOperatorsMixin):
    """An operation in place, or with `out`, changes what this stands for, and no other view of it."""

    def __init__(self, values: torch.Tensor) -> None:
        self.tensor = values

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None) -> "Traced":
        if method != "__call__" or ufunc not in _UFUNCS:
            return NotImplemented
        return self._result(_UFUNCS[ufunc](*_alike(*inputs)), out and out[0])

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> "Traced":
        if function not in _FUNCTIONS:
            return NotImplemented
        result = _FUNCTIONS[function](*args, **kwargs)
        return result if isinstance(result, Traced) else type(self)(result)

    def _result(self, values: torch.Tensor, out: "Traced | None" = None) -> "Traced":
        if out is None:
            return type(self)(values)
        if not isinstance(out, Traced):
            raise TypeError("A traced value cannot be written into an array.")
        out.tensor = values
        return out

    def __bool__(self) -> bool:
        raise TypeError("A predictor cannot branch on a traced value.")

    def __getitem__(self, index: Any) -> "Traced":
        return self._result(self.tensor[index])

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the example that is being traced: a graph must not rely on its number of runs."""
        return tuple(map(int, self.tensor.shape))

    @property
    def T(self) -> "Traced":
        return self._result(self.tensor.transpose(0, 1))

    def astype(self, dtype: Any) -> "Traced":
        wanted = torch.float64 if np.dtype(dtype).kind == "f" else torch.int64
        return self if self.tensor.dtype == wanted else self._result(self.tensor.to(wanted))

    def reshape(self, *shape: Any) -> "Traced":
        return self._result(self.tensor.reshape(*shape))

    def sum(self, axis: int) -> "Traced":
        return self._result(self.tensor.sum(axis))

    def take(self, indices: Array, axis: int, out: None = None, mode: str = "raise") -> "Traced":
        return self._result(self.tensor.index_select(axis, tensor(indices)))

    def clip(self, low: float, high: float, out: "Traced | None" = None) -> "Traced":
        """On a limit itself, the derivative is that from within."""
        values = self.tensor
        for limit, beyond in ((low, operator.lt), (high, operator.gt)):
            if np.isfinite(limit):
                bound = _alike(self, limit)[1]
                values = torch.where(beyond(values, bound), bound, values)
        return self._result(values, out)

    def pick_from(self, table: Array) -> "Traced":
        """See `picked`."""
        return self._result(tensor(table)[(slice(None),) * (table.ndim - 1) + (self.tensor,)])

    def positions_of(self, places: Array) -> "Traced":
        """See `positions_in`."""
        rows, last = self.tensor, self.shape[1] - 1
        x = torch.zeros_like(rows[:, :1]) + tensor(places)
        count = _count_up_to(
            lambda k: rows.gather(1, k.flatten(1)).reshape(-1, *map(int, k.shape[1:])), last + 1, x
        )
        before = tensor(self._result(count - 1).clip(0, last - 1))
        low, high = rows.gather(1, before), rows.gather(1, before + 1)
        share = (x - low) / torch.where(high > low, high - low, tensor(1.0))
        share = torch.where(count > last, tensor(1.0), torch.where(count < 1, tensor(0.0), share))
        return self._result(before.double() + share)


def _count_up_to(entries: Callable[[torch.Tensor], torch.Tensor], size: int, x: torch.Tensor) -> torch.Tensor:
    """How many of `size` ascending entries are at most x. ONNX has no such search."""
    count, stride = (
        torch.zeros_like(x, dtype=torch.int64),
        BRANCHES ** int(np.log(size + 0.5) / np.log(BRANCHES)),
    )
    while stride and size:
        tried = count[..., None] + tensor(np.arange(stride - 1, min(size, stride * (BRANCHES - 1)), stride))
        within = tried < size
        reached = within & (entries(torch.where(within, tried, tensor(0))) <= x[..., None])
        count, stride = count + reached.long().sum(-1) * stride, stride // BRANCHES
    return count


def _searchsorted(table: Array, x: Traced, side: str) -> torch.Tensor:
    assert side == "right"
    return _count_up_to(tensor(table).__getitem__, len(table), x.tensor)


def _interp(x: Any, knots: Array, values: Array) -> Any:
    steps = np.diff(knots)
    slopes = np.divide(np.diff(values), steps, out=np.zeros(len(steps)), where=steps > 0)
    lines = np.array([np.append(slopes, slopes[-1:] if len(slopes) else 0), values])
    return np.where(x < knots[0], values[0], piecewise(knots, lines, x))


@cache
def _normal_cubics() -> Array:
    from scipy.interpolate import CubicHermiteSpline

    z = np.arange(-9 * 128, 9 * 128 + 1) / 128
    return CubicHermiteSpline(z, ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)).c


def _ndtr(z: torch.Tensor) -> torch.Tensor:
    """By cubics that are good to 1e-11, as onnxruntime's error function is in single precision."""
    if not torch.onnx.is_in_onnx_export():
        return torch.special.ndtr(z)
    steps = (Traced(z).clip(-9, 9 - 1e-9) + 9) * 128
    own, step = steps.astype(int).pick_from(_normal_cubics()), (steps - np.floor(steps)) / 128
    return tensor(((own[0] * step + own[1]) * step + own[2]) * step + own[3])


def _log1p(x: torch.Tensor) -> torch.Tensor:
    return torch.log(x + tensor(1.0))


def _matmul(a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
    """An older onnxruntime fuses a transpose with a MatMul right after it, into what it lacks for doubles.
    `mm` becomes Gemm instead, and a new axis keeps the two apart."""
    if a.dim() == b.dim() == 2:
        return torch.mm(a, b)
    return torch.matmul(a[None] if a.dim() == 2 < b.dim() else a, b)


def _join(join: Callable[..., torch.Tensor], parts: Sequence[Any], axis: int = 0) -> torch.Tensor:
    return join(_alike(*parts), axis)


_UFUNCS: dict[Any, Callable[..., torch.Tensor]] = {
    np.add: torch.add,
    np.subtract: torch.sub,
    np.multiply: torch.mul,
    np.divide: torch.div,
    np.negative: torch.neg,
    np.power: torch.pow,
    np.matmul: _matmul,
    np.less: torch.lt,
    np.absolute: torch.abs,
    np.floor: torch.floor,
    np.maximum: torch.maximum,
    np.minimum: torch.minimum,
    np.sqrt: torch.sqrt,
    np.exp: torch.exp,
    np.log: torch.log,
    np.log1p: _log1p,
    np.logaddexp: lambda a, b: torch.maximum(a, b) + _log1p(torch.exp(-torch.abs(a - b))),
    np.tanh: torch.tanh,
    np.tan: lambda x: torch.sin(x) / torch.sin(x + tensor(np.pi / 2)),
    expit: lambda x: (torch.tanh(x * tensor(0.5)) + tensor(1.0)) * tensor(0.5),
    ndtr: _ndtr,
}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.clip: Traced.clip,
    np.concatenate: partial(_join, torch.cat),
    np.stack: partial(_join, torch.stack),
    np.interp: _interp,
    np.ones_like: lambda x, dtype: torch.ones_like(x.tensor),
    np.searchsorted: _searchsorted,
    np.sort: lambda x: torch.sort(x.tensor).values,
    np.take_along_axis: lambda x, index, axis: x.tensor.gather(axis, tensor(index)),
    np.where: lambda condition, a, b: torch.where(tensor(condition), *_alike(a, b)),
}
