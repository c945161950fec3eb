"""The front page of several output variables: which input matters to which."""

from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from snc.entry.formats.formulas import restored
from snc.questions.report.rendering import render

MAX_ROWS = 30


def front_page(
    root: Path, folders: Mapping[str, str], verdicts: Mapping[str, tuple[str, str]], scopes: Mapping[str, str]
) -> str:
    """For each variable: its folder of results under `root`, how good its fit is, and what it covers."""
    columns = {}
    for name, folder in folders.items():
        table = pd.read_csv(
            root / folder / "indices.csv", dtype={"input": str}, keep_default_na=False, na_values=[""]
        )
        kind = "shapley" if "shapley" in table else "total_order"
        columns[name] = table.set_index(table["input"].map(restored))[kind]
    shares = pd.DataFrame(columns).fillna(0)
    shares = shares.loc[shares.max(axis=1).sort_values(ascending=False, kind="stable").index]
    return render(
        "variables.html",
        variables=[(name, quote(folder), *verdicts[name]) for name, folder in folders.items()],
        rows=[(name, row.tolist()) for name, row in shares.head(MAX_ROWS).iterrows()],
        others=max(len(shares) - MAX_ROWS, 0),
        scope=" or ".join(dict.fromkeys(scopes.values())),
        kind="Shapley" if kind == "shapley" else "total",
    )
