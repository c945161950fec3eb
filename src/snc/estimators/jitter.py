"""A covariance that was tuned on some runs may be singular, to round-off, on others."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

T = TypeVar("T")


def with_jitter(factorise: Callable[[float], T], log_noise: float) -> T:
    """`factorise(log_noise)`, with as little more noise as it takes."""
    while True:
        try:
            return factorise(log_noise)
        except np.linalg.LinAlgError:
            if log_noise > 20:
                raise
            log_noise += 2
