"""The report: one HTML page that holds its own figures, makes no request, and reads without scripts."""

from base64 import b64encode
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from snc.base.design.dependence import pairs_of
from snc.base.errors import listing
from snc.base.field.realisations import Realisations
from snc.base.threads import meanwhile
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.bounds import with_stated
from snc.questions.report.bands import bands_text
from snc.questions.report.chances import exceedance_figure, exceedance_text
from snc.questions.report.details import effects_figure, interactions, output_figure
from snc.questions.report.explorer import explorer_data
from snc.questions.report.features import feature_advice
from snc.questions.report.idle import idle_text
from snc.questions.report.influence import influences
from snc.questions.report.mapped import map_facts, map_figures
from snc.questions.report.overview import MAX_BARS, WHOLE, Overview
from snc.questions.report.packing import packed_library
from snc.questions.report.rendering import render
from snc.questions.report.runs import learning_figure, more_runs_text, runs_figure, worst_inputs
from snc.questions.report.settling import Settling, settling_figure
from snc.questions.report.style import png, styled
from snc.questions.statistics.summary import headline, index_text, makeup, percent, verdict
from snc.questions.statistics.tables import networked_inputs


def report_page(
    surrogate: Surrogate,
    statistics: xr.Dataset,
    groups: Sequence[tuple[Any, Any, Any]] = (),
    settling: Settling | None = None,
    chances: xr.DataArray | None = None,
    scope: str = WHOLE,
    where: Any = None,
    weights: Any = None,
) -> str:
    """The page as HTML. Each of `groups` has a name, its inputs, and its row of the ranking.

    `scope` says in words which part of the output the ranking covers, given `where` and `weights`.
    """
    view, varies = Overview(surrogate, statistics, scope), bool(surrogate.expansion.varies.any())

    def numbers() -> dict[str, Any]:
        explorer = explorer_data(view) if varies else None
        shares = interactions(view) if varies and not view.dependent else []
        idle = idle_text(view, where, weights) if varies else ""
        return {
            "idle": idle,
            "explorer": explorer,
            "library": packed_library() if explorer else "",
            "interactions": shares,
        }

    with styled(), meanwhile(numbers) as computed:
        figures = _figures(view) if varies else {}
        figures["settling"] = settling_figure(settling, view.colours) if settling else None
        fields = influences(view, where, weights) if varies else {}
        figures |= {f"influence-{k}": field.figure for k, field in enumerate(fields.values())}
        if chances is not None:
            figures["chances"] = exceedance_figure(view, chances)
        images = {name: b64encode(png(figure)).decode() for name, figure in figures.items() if figure}
    networked, laws = networked_inputs(surrogate), dict(zip(surrogate.names, surrogate.laws))
    rows = [
        {
            "name": name,
            "colour": view.colours[str(name)],
            "first": index_text(row, "first_order"),
            "total": index_text(row, "total_order"),
            "shapley": index_text(row, "shapley") if view.dependent else "",
            "law": laws[str(name)],
            "basis": "realisations"
            if isinstance(laws[str(name)], Realisations)
            else "network"
            if name in networked
            else "polynomial",
        }
        for name, row in view.table.iterrows()
    ]
    grade, trust = verdict(surrogate)
    return render(
        "report.html",
        model=surrogate,
        headline=headline(surrogate),
        answer=_answer(view) if grade != "poor" else "",
        grade=grade,
        trust=trust,
        rows=rows,
        groups=[
            (name, listing(members), index_text(row, "total_order"), index_text(row, "first_order"))
            for name, members, row in groups
        ],
        settling=settling,
        influences=[(name, field.text) for name, field in fields.items()],
        timing=_timing(view),
        bands=bands_text(surrogate) if varies else "",
        advice=feature_advice(surrogate) if varies else None,
        **computed.result(),
        more_runs=more_runs_text(view) if varies else "",
        worst=worst_inputs(view, surrogate.record.examples) if surrogate.record.examples else "",
        most=MAX_BARS,
        images=images,
        kind=view.kind,
        maps=map_facts(view.atlas) if view.atlas and varies else None,
        networked=networked,
        pairs=[] if surrogate.correlation is None else pairs_of(surrogate.correlation, surrogate.names),
        sampling_error=statistics.attrs.get("sampling_error"),
        chances="" if chances is None else exceedance_text(chances),
        makeup=makeup(surrogate),
        bounds=_bounds(surrogate),
        has_off_grid_error=np.isfinite(surrogate.off_grid.error),
    )


def _figures(view: Overview) -> dict[str, Figure | None]:
    kind, examples = view.kind, view.surrogate.record.examples
    figures = {"ranking": view.ranking_figure(), "effects": effects_figure(view)}
    if view.atlas:
        figures |= map_figures(view, view.atlas)
    elif kind == "profiles":
        figures["when"] = view.profiles_figure()
    elif kind != "single":
        figures["where"], figures["output"] = view.where_figure(), output_figure(view)
        figures["totals"] = view.labelled_totals_figure() if kind == "bars" else view.totals_figure()
    if examples:
        figures["runs"] = None if figures.get("run_maps") else runs_figure(view, examples)
        figures["learning"] = learning_figure(view)
    return figures


def _bounds(surrogate: Surrogate) -> str:
    """The output's bounds in words. A guessed bound lies just inside zero or one, and is rounded to it."""
    low, high = surrogate.bounds
    guessed = -np.inf if np.isinf(low) else 0, np.inf if np.isinf(high) else int(high > 0.5)
    low, high = with_stated(guessed, surrogate.stated)
    sides = [f"at least {low:g}"] * bool(low > -np.inf) + [f"at most {high:g}"] * bool(high < np.inf)
    return " and ".join(sides)


def _timing(view: Overview) -> dict[str, Any] | None:
    """For aligned curves: the note on timing, and the leading inputs' total indices for timing and shape."""
    for finding in view.surrogate.record.findings:
        if finding.code == "timing":
            rows = zip(finding.facts["names"], finding.facts["timing"], finding.facts["shape"])
            notable = sorted((row for row in rows if max(row[1:]) >= 0.01), key=lambda row: -row[1])
            return {"sentence": finding.sentence, "rows": notable[:MAX_BARS]}
    return None


def _answer(view: Overview) -> str:
    totals = view.table[view.key]
    idle = view.table.get(f"{view.key}_upper", totals) < 0.01
    leading = totals.head(int(np.clip((totals >= 0.05).sum(), 1, 3)))
    leaders = [f"{name} ({percent(share)})" for name, share in leading.items()]
    answer = f"{view.scope[0].upper()}{view.scope[1:]}, the variance depends most on {listing(leaders)}."
    if totals.sum() > 1.02:
        answer += " These shares overlap, because inputs act together."
    if idle.any():
        answer += f" Under 1% each: {listing(totals.index[idle], 8)}."
    return answer
