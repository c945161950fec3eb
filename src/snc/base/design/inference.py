"""Laws taken from a sample, when the user states none.

Every rule here commutes with shifting and rescaling the input, so its units change no index.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from snc.base.arrays import Array
from snc.base.design.laws import Law, Tabulated, normal, uniform
from snc.base.design.specs import discrete

KOLMOGOROV_99 = 1.63


def infer_law(x: Array) -> Law:
    """The few values seen; else uniform or normal if the sample allows; else its own quantiles."""
    values, counts = np.unique(x, return_counts=True)
    n = len(x)
    if len(values) <= min(20, n / 3):
        return discrete(values, counts / n)
    # The extremes of n uniform draws fall short of the ends by one mean gap. In a stratified design they fall
    # short by half a gap, and such a design is recognised by its far smaller `distance` from the uniform law.
    low, high = values[0], values[-1]
    stratified = distance(x, uniform(low, high)) < 2.5 / n
    margin = (high - low) / (n - 1) * (0.5 if stratified else 1.0)
    flat, bell = uniform(low - margin, high + margin), normal(x.mean(), x.std(ddof=1))
    # Between the two, likelihood decides: it sees the tails, which the distance barely does.
    flatter = flat.scale < bell.scale * np.sqrt(2 * np.pi * np.e)
    law, limit = (flat, KOLMOGOROV_99) if flatter else (bell, 1.03)  # Lilliefors' 99% for a fitted normal
    # The distance misses a short tail, and a symmetric law would put mass there, where no run is.
    skewness = np.mean(((x - x.mean()) / x.std()) ** 3)
    if distance(x, law) < limit / np.sqrt(n) and abs(skewness) < 2.6 * np.sqrt(6 / n):
        return law
    kept = np.unique(np.linspace(0, n - 1, 1000).round().astype(int))
    return Tabulated(ndtri((kept + 0.5) / n), np.sort(x)[kept])


def distance(x: Array, law: Law) -> float:
    """The largest gap between the sample's distribution function and the law's, at mid-steps."""
    values, counts = np.unique(x, return_counts=True)
    return float(abs(ndtr(law.to_score(values)) - (np.cumsum(counts) - counts / 2) / len(x)).max())
