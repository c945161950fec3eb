"""Runs that share their inputs."""

from collections.abc import Sequence
from math import prod

import numpy as np
import pandas as pd

from snc.arrays import Array
from snc.design.laws import Discrete, Law


def settings_of(design: Array) -> Array:
    """For each run, the number of its row of inputs among the distinct rows, in order of appearance."""
    return pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(design + 0.0), index=False))[0]


def repeats_by_chance(design: Array, laws: Sequence[Law]) -> bool:
    """Whether the inputs have so few combinations that a new run would often repeat an old one."""
    return all(isinstance(law, Discrete) for law in laws) and prod(
        len(np.unique(column)) for column in design.T
    ) <= 2 * len(design)
