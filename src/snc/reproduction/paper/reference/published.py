"""Tables 1 and 2 of Corona Guevara and Hu, and ours beside them."""

import pandas as pd

TABLE_1 = ["runs", "terms", "eps_u", "seconds"]
TABLE_2 = ["eps_mean", "eps_variance", "eps_first", "eps_total", "monte_carlo_seconds", "statistics_seconds"]
PUBLISHED = pd.DataFrame.from_dict(
    {
        "ode": (512, 5, 3.01e-2, 61.18, 2.48e-4, 4.90e-3, 1.67e-3, 1.60e-3, 95.58, 3.93e-4),
        "beam": (4096, 24, 1.53e-3, 533.77, 2.00e-4, 1.89e-3, 7.87e-4, 6.40e-4, 1.51e3, 2.27e-3),
        "heat": (8192, 94, 1.37e-3, 3088.77, 3.20e-4, 2.52e-3, 1.06e-2, 6.77e-3, 4.31e5, 1.92e-3),
        "advection": (4096, 12, 8.05e-4, 10270.86, 1.04e-4, 9.23e-4, 1.11e-3, 1.11e-3, 5.13e4, 8.04e-2),
        "burgers": (8192, 22, 2.75e-4, 10364.66, 1.33e-4, 3.72e-3, 6.13e-3, 2.68e-3, 5.15e4, 1.43e-3),
    },
    orient="index",
    columns=TABLE_1 + TABLE_2,
)


def beside_published(summary: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """For each of the paper's examples in `summary`: the published row, then one for each of our methods."""
    ours = summary[summary["study"].isin(PUBLISHED.index)]
    theirs = (
        PUBLISHED.loc[ours["study"].unique()].rename_axis("study").reset_index().assign(method="published")
    )
    rows = pd.concat([theirs, ours]).reindex(columns=["study", "method", *columns])
    return rows.sort_values("study", key=lambda study: study.map(list(PUBLISHED.index).index), kind="stable")
