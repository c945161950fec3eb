"""An optimiser asks at the same places again and again, so the way to the last few is kept."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from snc.model.surrogate import Surrogate
from snc.user_api.own_shapes import Asked, asked_places

KEPT, MAX_VALUES = 16, 2**20  # sets of places; and the values in the modes of one, which makes 128 MB in all


class RecentPlaces:
    def __init__(self, surrogate: Surrogate) -> None:
        self._surrogate = surrogate
        self._recent: dict[Hashable, Asked] = {}

    def __call__(self, at: Any) -> Asked:
        key = _key(at)
        if (asked := self._recent.get(key)) is None:
            asked = asked_places(self._surrogate, at)
            own = asked.surrogate is self._surrogate or asked.surrogate.expansion.modes.size <= MAX_VALUES
            if key is not None and own:  # a new dictionary, since other threads may be reading the old one
                self._recent = dict([*self._recent.items(), (key, asked)][-KEPT:])
        return asked

    def __reduce__(self) -> tuple[type, tuple[Surrogate]]:
        return RecentPlaces, (self._surrogate,)


def _key(at: Any) -> Hashable | None:
    """It holds the values themselves, since the caller may change an array. None if they are not plain."""
    if not isinstance(at, Mapping):
        return "grid" if at is None else None
    try:
        arrays = {name: np.asarray(values) for name, values in at.items()}
    except (TypeError, ValueError):
        return None
    if any(x.dtype.kind == "O" for x in arrays.values()):
        return None
    return tuple((name, x.dtype.str, x.shape, x.tobytes()) for name, x in arrays.items())
