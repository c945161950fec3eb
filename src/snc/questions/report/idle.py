"""The inputs that can be fixed, and what that would cost."""

from snc.base.errors import listing
from snc.questions.report.overview import Overview
from snc.questions.statistics.indices import statistics
from snc.questions.statistics.summary import percent

# An input can be fixed if its total index, and the upper limit of that, are below these.
MAX_TOTAL, MAX_UPPER_LIMIT = 0.01, 0.05


def idle_text(view: Overview, where: object, weights: object) -> str:
    """Fixing inputs loses the variance of their group's total index (Sobol' et al., 2007)."""
    table = view.table
    if view.dependent or "total_order_upper" not in table:
        return ""
    idle = table[(table["total_order"] < MAX_TOTAL) & (table["total_order_upper"] < MAX_UPPER_LIMIT)]
    if idle.empty:
        return ""
    names, (cost, most) = list(idle.index), idle[["total_order", "total_order_upper"]].iloc[0]
    if len(names) > 1:
        group = statistics(view.surrogate, {names[0]: names}, where, weights).sel(input=names[0])
        cost, most = (float(group[f"aggregated_total_order{side}"]) for side in ("", "_upper"))
    return (
        f"{listing(names, 30)} can be fixed. Fixing {'them all' if len(names) > 1 else 'it'} would lose "
        f"{percent(cost)} of the variance {view.scope}, and at most {percent(most)}."
    )
