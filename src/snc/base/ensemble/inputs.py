"""A table of inputs as a numeric design, with a law for each column."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from snc.base.arrays import Array
from snc.base.design.inference import infer_law
from snc.base.design.laws import Continuous, Law, labels_of
from snc.base.design.specs import MAX_CATEGORIES, categorical, label
from snc.base.errors import InputError, listing
from snc.base.findings import Finding, finding


def numbers_or_labels(column: pd.Series, law: Law | None) -> pd.Series:
    """Floats with NaN for a gap; or text, for a categorical input."""
    if column.dtype.kind in "Mmc":
        raise InputError(f"Input {column.name!r} holds dates or complex numbers: convert it to real numbers.")
    is_category = bool(labels_of(law)) if law else isinstance(column.dtype, pd.CategoricalDtype)
    if column.dtype == float and not is_category and np.isfinite(column.to_numpy()).all():
        return column
    cells = column if column.dtype.kind in "biuf" else column.astype(object)
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    text = numbers.isna() & column.notna()
    coded = law is None and column.dtype.kind == "O" and not text.any() and _are_codes(column, numbers)
    if is_category or coded or (law is None and text.any() and text.sum() >= 0.2 * column.notna().sum()):
        return column.astype(object).map(label, na_action="ignore").astype(object)
    if text.any():
        run, cell = next(column[text].items())
        raise InputError(f"Input {column.name!r} is {cell!r} in run {run}: not a number.")
    return numbers.where(np.isfinite(numbers))


def _are_codes(column: pd.Series, numbers: pd.Series) -> bool:
    """Whether it has digits such as 01 and 1, which as numbers would be one."""
    words = column.dropna().astype(str).str.strip()
    return bool(words.str.isdigit().all()) and words.nunique() > numbers.nunique()


def assumed_law(column: pd.Series) -> Law:
    if column.dtype.kind == "f":
        return infer_law(column.to_numpy())
    counts = column.value_counts()
    if len(counts) > min(MAX_CATEGORIES, len(column) / 2):
        raise InputError(
            f"Input {column.name!r} has {len(counts)} different labels ({listing(counts.index, 3)}) in "
            f"{len(column)} runs. If they name the runs, give it as the run id; otherwise leave it out."
        )
    return categorical(list(counts.index), counts.to_numpy() / len(column))


def assumptions(names: Sequence[str], laws: Sequence[Law]) -> Finding:
    kinds: dict[str, list[str]] = {}
    for name, law in zip(names, laws):
        kind = law.family if isinstance(law, Continuous) else type(law).__name__.lower()
        kinds.setdefault(kind, []).append(name)
    return finding("assumed_laws", kinds=kinds.items())


def encode(column: pd.Series, law: Law) -> Array:
    """The values as floats; for categories, their codes."""
    if not labels_of(law):
        return column.to_numpy(float)
    codes = pd.Index(labels_of(law)).get_indexer(column)
    folded = pd.Index(labels_of(law)).str.casefold()
    if (codes < 0).any() and folded.is_unique:  # true, True and TRUE, as each program writes it
        codes = folded.get_indexer(column.str.casefold())
    numbers = pd.to_numeric(folded, errors="coerce")
    if (codes < 0).any() and numbers.notna().all() and numbers.is_unique:  # 01, read as a number
        codes = numbers.get_indexer(pd.to_numeric(column, errors="coerce"))
    if (codes < 0).any():
        raise InputError(
            f"Input {column.name!r} is {column[codes < 0].iloc[0]!r} in run {column.index[codes < 0][0]}, "
            f"which is none of its categories: {listing(labels_of(law))}."
        )
    return codes.astype(float)


def outside(x: Array, law: Law, slack: float = 1e-4) -> Array:
    """Which values the law rules out, allowing for the rounding of a printed table."""
    low, high = allowed_range(law, slack)
    return (x < low) | (x > high)


def allowed_range(law: Law, slack: float) -> tuple[float, float]:
    low, high = law.support
    slack *= np.ptp(law.from_score(np.array([-2.0, 2.0])))
    return low - slack, high + slack
