"""The runs themselves, two of them beside their held-out predictions, and fits to fewer runs."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from snc.base.arrays import Array
from snc.base.design.laws import Law, labels_of
from snc.base.errors import listing
from snc.base.field.realisations import Realisations
from snc.model.examples import Examples
from snc.questions.report.bands import example_bands
from snc.questions.report.overview import Overview
from snc.questions.report.style import PALETTE, panels, plain_log, short, with_units
from snc.questions.statistics.summary import percent
from snc.questions.statistics.tables import validation

TITLES = ("A typical held-out run", "The worst held-out run")


def runs_figure(view: Overview, examples: Examples) -> Figure | None:
    if view.canvas.kind == "single":
        return None
    is_curve, surrogate = view.canvas.kind == "curve", view.surrogate
    figure, axes = panels(2 + is_curve, 3, 2.6, sharey=is_curve)
    for ax, title, simulated, predicted in zip(axes[-2:], TITLES, examples.simulated, examples.predicted):
        ax.set_title(title)
        if is_curve:
            ax.plot(*_along(view, examples, simulated), color="#bbb", linewidth=4, label="simulated")
            ax.plot(*_along(view, examples, predicted), color=PALETTE[5], linewidth=1.2, label="predicted")
        else:
            ax.axline((simulated.mean(),) * 2, slope=1, color="#bbb")
            ax.plot(simulated, predicted, ".", color=PALETTE[5], markersize=3 if len(simulated) > 50 else 6)
            ax.set(xlabel="simulated", ylabel="predicted")
    for ax, sides in zip(axes[-2:], () if (bands := example_bands(surrogate, examples)) is None else bands):
        style: dict[str, Any] = {"color": PALETTE[5], "alpha": 0.3, "zorder": 2}
        if is_curve:
            (x, low), (_, high) = (_along(view, examples, side) for side in sides)
            ax.fill_between(x, low, high, linewidth=0, **style)
        else:
            ax.vlines(ax.lines[-1].get_xdata(), *sides, linewidth=0.6, **style)
    if is_curve:
        _draw_band(axes[0], view, examples)
        units = surrogate.field.attrs.get("units")
        axes[0].set_ylabel(with_units(surrogate.field.name or "", units, 30))
        for ax in axes:
            view.canvas.name_axis(ax.xaxis, view.canvas.axes[0], 12)
        figure.legend(
            handles=[*axes[0].collections, *axes[0].lines[:2], *axes[1].lines],
            loc="outside lower center",
            ncols=5,
        )
    return figure


def _draw_band(ax: Axes, view: Overview, examples: Examples) -> None:
    x, (low, middle, high) = (
        _along(view, examples, examples.band[0])[0],
        (_along(view, examples, row)[1] for row in examples.band),
    )
    ax.fill_between(x, low, high, color=PALETTE[4], alpha=0.4, linewidth=0, label="5% to 95% of the runs")
    ax.plot(x, middle, color=PALETTE[0], label="their median", zorder=3)
    for run in examples.some:
        ax.plot(*_along(view, examples, run), color="#555", linewidth=0.6, label="a few of them")
    ax.set_title("The runs")


def _along(view: Overview, examples: Examples, values: Array) -> tuple[Array, Array]:
    """The positions and values of one curve, in order, from its `values` at the examples' points.

    Points that never vary are drawn too. Those that vary but were not kept with the examples are left out.
    """
    surrogate, (x, order) = view.surrogate, view.canvas.along(view.canvas.axes[0])
    whole, known = surrogate.expansion.mean.copy(), surrogate.record.observed == 0
    whole[examples.points], known[examples.points] = values, True
    return x[known[order]], whole[order][known[order]]


def worst_inputs(view: Overview, examples: Examples) -> str:
    surrogate = view.surrogate
    values = dict(zip(surrogate.names, zip((surrogate.source or surrogate).laws, examples.inputs[1])))
    ranked = ((name, *values[str(name)]) for name in view.table.index)
    return listing((_input_text(*each) for each in ranked), 6)


def _input_text(name: object, law: Law, x: float) -> str:
    if isinstance(law, Realisations):
        return f"a {name} that is farther from the mean than {x / len(law.values):.0%} of the realisations"
    return f"{name} = {labels_of(law)[int(x)] if labels_of(law) else f'{x:.4g}'}"


def learning_figure(view: Overview) -> Figure | None:
    record = view.surrogate.record
    if not record.smaller or view.dependent:
        return None
    figure, (errors, indices) = panels(2, height=2.5)
    runs = [*(fit.runs for fit in record.smaller), record.runs]
    errors.plot(
        runs,
        [*(100 * fit.unexplained for fit in record.smaller), 100 * _unexplained(view)],
        "o-",
        ms=4,
        color="black",
    )
    errors.set(title="Unexplained, in % of the variance", yscale="log")
    plain_log(errors.yaxis)
    errors.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=12))
    for name in view.table.index[:8]:
        i = view.surrogate.names.index(name)
        totals = [
            *(fit.totals[i] for fit in record.smaller),
            view.statistics["aggregated_total_order"].values[i],
        ]
        indices.plot(runs, totals, "o-", ms=4, color=view.colours[name], label=f" {short(name)}")
    indices.set(title="Total indices, over the whole output", ylim=(0, None))
    figure.legend(loc="outside right center")
    for ax in (errors, indices):
        ax.set(xscale="log", xlabel="runs")
        ax.set_xticks(runs, map(str, runs))
        ax.set_xticks([], minor=True)
    return figure


def more_runs_text(view: Overview) -> str:
    record, unexplained = view.surrogate.record, _unexplained(view)
    if view.surrogate.source:
        return ""
    for finding in record.findings:
        if finding.code == "noise":
            return finding.sentence
    if unexplained < 1e-3:
        return "More runs would hardly change the indices."
    if not record.smaller:
        return "Probably, unless the simulator is stochastic. Replicates would show how much is its noise."
    half = record.smaller[-1]
    change = (
        f"Going from {half.runs} runs to {record.runs} took the unexplained share from "
        f"{percent(half.unexplained)} to {percent(unexplained)}"
    )
    if unexplained < 0.75 * half.unexplained:
        return f"{change}, so more runs should help further."
    if 0.75 * unexplained > half.unexplained:
        return f"{change}. Such a rise means that a few runs hold most of the error. More runs may help."
    return f"{change}, so more runs would help only slowly. Replicates would show any noise."


def _unexplained(view: Overview) -> float:
    return 1 - float(validation(view.surrogate)["overall_q2"])
