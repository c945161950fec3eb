"""The result in plain words, for the terminal, the notebook and the report."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from snc.base.errors import listing
from snc.model.surrogate import Surrogate
from snc.questions.statistics.tables import networked_inputs, validation


def headline(surrogate: Surrogate) -> str:
    field = surrogate.field
    shape = ", ".join(f"{dim}: {size}" for dim, size in zip(field.dims, field.shape))
    output = f"{field.size:,} point{'s' * (field.size > 1)}" + f" ({shape})" * (len(field.dims) > 1)
    inputs = f"{len(surrogate.names)} input{'s' * (len(surrogate.names) > 1)}"
    return f"{surrogate.record.runs:,} runs, {inputs}, {output}; method: {surrogate.method}"


def percent(share: float) -> str:
    return "under 0.01%" if share < 1e-4 else f"{100 * share:.2g}%" if share < 0.995 else "all"


def verdict(surrogate: Surrogate) -> tuple[str, str]:
    """A grade ("good", "fair" or "poor") and a sentence on how far the model can be trusted."""
    unexplained = 1 - float(validation(surrogate)["overall_q2"])
    if np.isnan(unexplained):
        return "poor", "The output does not vary, so there is nothing to rank."
    runs = surrogate.record.held_out_runs
    measured = f"On {runs} held-out runs the model leaves {percent(unexplained)} of the variance unexplained."
    if surrogate.changed and (under_new_laws := surrogate.missing_share()) > max(0.01, 2 * unexplained):
        unexplained = under_new_laws
        measured = f"{measured} Under the new laws, that error is {percent(under_new_laws)} of the variance."
    if any(finding.code == "tail" for finding in surrogate.record.findings):
        return (
            "fair" if unexplained <= 0.5 else "poor",
            f"{measured} But no run checks it in the output's tail.",
        )
    if unexplained < 0.05:
        return "good", f"{measured} The fit is good."
    if unexplained <= 0.5:
        advice = "Take the ranking as a guide: inputs with similar indices may be in either order."
        return "fair", f"{measured} {advice}"
    return "poor", f"{measured} That is too poor to rank the inputs."


def makeup(surrogate: Surrogate) -> str:
    """The estimators that count, with their weights."""
    used = sorted((row for row in surrogate.record.estimators if row[1] >= 0.005), key=lambda row: -row[1])
    return "; ".join(name if len(used) == 1 else f"{weight:.0%} {name}" for name, weight, _ in used)


def index_text(row: pd.Series, name: str) -> str:
    if np.isnan(row[name]):
        return "undefined"
    limits = f" [{row[f'{name}_lower']:.3f}, {row[f'{name}_upper']:.3f}]" if f"{name}_lower" in row else ""
    return f"{row[name]:.3f}{limits}"


def aligned_rows(rows: Sequence[Sequence[str]]) -> list[str]:
    rows = [["".join(c if c.isprintable() else "?" for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def summary(surrogate: Surrogate, ranking: pd.DataFrame, most: int = 20) -> str:
    suffix = " [95% limits]" if surrogate.uncertainty else ""
    kinds = {"first_order": "first order", "total_order": "total"}
    kinds = ({"shapley": "Shapley"} if "shapley" in ranking else {}) | kinds
    rows = [("input", *(title + suffix for title in kinds.values()))]
    for name, row in ranking.head(most).iterrows():
        rows.append((str(name), *(index_text(row, kind) for kind in kinds)))
    lines = [headline(surrogate), "", *aligned_rows(rows)]
    if len(ranking) > most:
        largest = ranking["total_order"].iloc[most:].max()
        lines.append(f"... and {len(ranking) - most} more, with totals of at most {largest:.3f}")
    lines += ["", verdict(surrogate)[1]]
    if surrogate.predictor and makeup(surrogate):
        lines.append(f"Model: {'a weighted mean of ' * (';' in makeup(surrogate))}{makeup(surrogate)}.")
    if surrogate.method == "adaptive" and networked_inputs(surrogate):
        lines.append(f"Learned bases: {listing(networked_inputs(surrogate))}.")
    lines += [f"Note: {note}" for note in surrogate.record.told.notes]
    return "\n".join(lines + [f"Warning: {warning}" for warning in surrogate.record.told.warnings])
