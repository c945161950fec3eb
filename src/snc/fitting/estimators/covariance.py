"""The inverse of a covariance between runs, for the estimators that have one."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.linalg import lapack

from snc.base.arrays import Array

T = TypeVar("T")


def inverted(covariance: Array) -> tuple[Array, float]:
    """The inverse and the log-determinant, from the lower triangle, which is overwritten."""
    factor, failed = lapack.dpotrf(covariance.T, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    log_determinant = 2 * np.log(factor.diagonal()).sum()
    upper = lapack.dpotri(factor, overwrite_c=1)[0]
    inverse = upper + upper.T
    inverse.flat[:: len(inverse) + 1] /= 2
    return inverse, log_determinant


def with_jitter(factorise: Callable[[float], T], log_noise: float) -> T:
    """`factorise(log_noise)`, with as little more noise as it takes.

    A covariance that was tuned on some runs may be singular, to round-off, on others.
    """
    while True:
        try:
            return factorise(log_noise)
        except np.linalg.LinAlgError:
            if log_noise > 20:
                raise
            log_noise += 2
