"""The files that go with a model, the same from the command and from the workflow."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from snc.base.errors import listing
from snc.base.findings import Finding, finding
from snc.base.threads import meanwhile
from snc.entry.formats.atomic import write_text
from snc.entry.formats.mesh_results import mesh_files, write_mesh
from snc.entry.formats.results import write_csv, write_netcdf
from snc.model.surrogate import Surrogate
from snc.questions.report.overview import WHOLE
from snc.questions.report.page import report_page
from snc.questions.report.settling import Settling
from snc.questions.statistics.distribution import exceedance
from snc.questions.statistics.indices import statistics
from snc.questions.statistics.summary import summary
from snc.questions.statistics.tables import ranking

ANALYSIS = ("statistics.nc", "indices.csv", "report.html")


def write_analysis(
    surrogate: Surrogate,
    folder: Path,
    weights: Any = None,
    where: Any = None,
    groups: Any = None,
    settling: Settling | None = None,
    threshold: float | None = None,
) -> str:
    """Write the ANALYSIS files, and for a mesh its own file too. Return the summary.

    The options are those of the statistics. A group takes its members' place, but the report shows both.
    """
    record = surrogate.record.adding(_choices(weights, where, groups))
    # The indices of the fits to fewer runs cover the whole field, so they do not compare with a window's.
    smaller = record.smaller if weights is None and not where else ()
    surrogate = replace(surrogate, record=replace(record, smaller=smaller))
    ungrouped = statistics(surrogate, None, where, weights)
    stored = statistics(surrogate, groups, where, weights) if groups else ungrouped
    chances = None
    if threshold is not None:
        chances, doubts = exceedance(surrogate, threshold)
        chances = chances.assign_attrs(threshold=threshold)
        surrogate = replace(surrogate, record=surrogate.record.adding(doubts))
        stored = stored.assign(
            exceedance=chances.drop_vars("supported"), supported=chances["supported"].variable
        )
    write_csv(ranking(stored), folder / "indices.csv")
    if names := mesh_files(surrogate.field):
        write_mesh(stored, surrogate.field, folder / names[0])
    grouped = [
        (name, groups[name], row) for name, row in ranking(stored).iterrows() if name in (groups or ())
    ]
    with meanwhile(lambda: write_netcdf(stored, folder / "statistics.nc")):
        page = report_page(
            surrogate, ungrouped, grouped, settling, chances, scope(weights, where), where, weights
        )
        write_text(folder / "report.html", page)
    return summary(surrogate, ranking(stored))


def _choices(weights: Any, where: Any, groups: Any) -> Iterator[Finding]:
    if weights is not None:
        yield finding("equal_weights" if np.ndim(weights) == 0 else "own_weights")
    if where:
        yield finding("window", window=_window(where))
    if groups:
        yield finding("groups", groups=groups.items())


def scope(weights: Any, where: Any) -> str:
    """What the aggregated indices cover, as a phrase such as "for t from 0 to 1 with equal weights"."""
    covered = f"for {_window(where)}" if where else WHOLE
    return covered + (
        "" if weights is None else " with equal weights" if np.ndim(weights) == 0 else " with your weights"
    )


def _window(where: Mapping[str, Any]) -> str:
    parts = []
    for name, window in where.items():
        if isinstance(window, slice):
            ends = (("from", window.start), ("to", window.stop))
            parts.append(" ".join([name, *(f"{word} {end}" for word, end in ends if end is not None)]))
        else:
            parts.append(f"{name} at {listing(np.atleast_1d(window))}")
    return " and ".join(parts)
