"""The page that links every study and experiment of a workflow."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from snc.questions.report.rendering import render

MAX_ROWS, MAX_COLUMNS = 20, 9


def index_page(
    root: Path,
    summary: pd.DataFrame,
    figures: Sequence[str],
    sections: Mapping[str, Sequence[str]],
    calibrated: Sequence[str] = (),
) -> str:
    """`sections` maps a title to its tables (.csv) and figures (.png). All paths lie under `root`."""

    def relative(paths: Sequence[str], suffix: str) -> list[Path]:
        return [Path(path).relative_to(root) for path in paths if path.endswith(suffix)]

    studies, pictures = summary.to_dict("records"), relative(figures, ".png")
    for row in studies:
        row["figures"] = [path for path in pictures if path.parts[:2] == (row["study"], row["method"])]
    parts: list[dict[str, Any]] = [
        {
            "title": title,
            "tables": [
                (path, pd.read_csv(root / path).iloc[:MAX_ROWS, :MAX_COLUMNS])
                for path in relative(paths, ".csv")
            ],
            "figures": relative(paths, ".png"),
        }
        for title, paths in sections.items()
    ]
    parts = [part for part in parts if any(len(table) for _, table in part["tables"])]
    return render("index.html", studies=studies, sections=parts, calibrated=calibrated)
