"""The figures of the report's second half: main effects, and the output's mean, spread and error."""

import numpy as np
from matplotlib.figure import Figure

from snc.base.design.laws import Discrete, labels_of
from snc.base.field.cells import point_weights
from snc.model.expansion.expansion import separate
from snc.questions.report.overview import Overview
from snc.questions.report.style import panels, plain_log, short
from snc.questions.statistics.effects import effect_scores, levels_of


def effects_figure(view: Overview) -> Figure | None:
    """E[output | input] − mean, at the point where that input's own effect is largest."""
    surrogate, expansion = view.surrogate, view.surrogate.expansion
    shown = [surrogate.names.index(name) for name in view.strongest]
    if not shown:
        return None
    figure, axes = panels(len(shown), 3 if len(shown) in (5, 6, 9) else 4, 2.2)
    for ax, i in zip(axes, shown):
        name, law = surrogate.names[i], surrogate.laws[i]
        point, x = view.strongest[name], levels_of(surrogate, i, 21 if view.dependent else 200)
        effect = effect_scores(surrogate, i, x) @ expansion.modes[:, point]
        effect += expansion.mean[point] - view.flat("mean")[point]
        if labels_of(law):
            ax.bar(x, effect, color=view.colours[name])
            ax.set_xticks(x, [short(label, 10) for label in labels_of(law)], rotation=90 * (len(x) > 4))
        else:
            few = isinstance(law, Discrete) and len(x) < 30
            ax.plot(x, effect, color=view.colours[name], marker="o" if few else "")
            if x[0] > 0 and x[-1] > 100 * x[0] and np.median(x) < 0.1 * x[-1]:
                ax.set_xscale("log")
                plain_log(ax.xaxis)
            else:
                ax.locator_params(axis="x", nbins=4)
        ax.axhline(0, color="#999", linewidth=0.6)
        ax.set_xlabel(short(name))
        ax.set_title(_place(view, point), fontsize=8, loc="right", pad=12)
        if name in view.marks:
            ax.set_title(view.marks[name][0], loc="left", weight="bold", pad=12)
    figure.supylabel("change from the mean output", fontsize=9)
    return figure


def _place(view: Overview, point: int) -> str:
    field, words = view.surrogate.field, []
    for axis, k in zip(field.axes, np.unravel_index(point, field.shape)):
        for name in axis.names:
            text = view.canvas.text(name, int(k))
            attrs = getattr(field.coords.get(name), "attrs", {})
            # The name of a ratio, such as a stretched time, may be that of what it was made from.
            called = attrs.get("long_name", name) if attrs.get("units") == "1" else name
            called = short(called, 10 if len(field.axes) > 1 or len(axis.names) > 1 else 22)
            words.append(text if axis.kind == "labels" and len(text) > 2 else f"{called} = {text}")
    lines = [", ".join(words[:2]), ", ".join(words[2:])]
    return "\n".join(short(line, 34) for line in (f"at {lines[0]}", lines[1]) if line) if words else ""


def output_figure(view: Overview) -> Figure:
    fields = {
        "mean": view.flat("mean"),
        "standard deviation": np.sqrt(view.flat("variance")),
        "unexplained share": view.flat("unexplained").round(12),  # round-off would draw as a jagged curve
    }
    units = view.surrogate.field.attrs.get("units")
    figure, axes = panels(3, 3, 3.0 if view.canvas.kind == "bars" else 2.4)
    for ax, (title, values) in zip(axes, fields.items()):
        ax.set_title(title + (f" [{units}]" if units and "share" not in title else ""))
        view.canvas.draw_curve(ax, values, color="#333")
        ax.set_ylim(bottom=None if title == "mean" else 0)
    return figure


def interactions(view: Overview) -> list[tuple[str, float]]:
    """Each interaction's share of the variance over the whole output, largest first."""
    surrogate, cells = view.surrogate, point_weights(view.surrogate.field)
    overall_variance, shares = cells @ np.nan_to_num(view.flat("variance")), dict[tuple[int, ...], float]()
    for term in separate(surrogate.expansion, cells):
        if len(term.inputs) > 1:
            shares[term.inputs] = shares.get(term.inputs, 0.0) + term.energy / overall_variance
    ordered = sorted(shares, key=lambda inputs: -shares[inputs])
    named = [(" × ".join(surrogate.names[i] for i in inputs), shares[inputs]) for inputs in ordered]
    alone = surrogate.remainder.alone if surrogate.remainder else None  # of fields, and no interaction
    remainder = cells @ (surrogate.rest() - (0 if alone is None else alone.sum(axis=0))) / overall_variance
    return sorted([*named, ("fine detail, in several inputs", remainder)], key=lambda row: -row[1])
