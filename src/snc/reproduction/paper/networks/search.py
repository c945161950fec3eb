"""The rule of Appendix B's search: the best candidate, or a simpler one that does about as well."""

import pandas as pd


def simplest_of_best(candidates: pd.DataFrame, error: str, size: str, tolerance: float) -> pd.Series:
    comparable = candidates[candidates[error] <= (1 + tolerance) * candidates[error].min()]
    return comparable.sort_values([size, error]).iloc[0]
