"""The paper's figures of an expansion's structure: its terms, coefficient functions and basis functions."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from snc.base.arrays import Array
from snc.model.expansion.expansion import Term
from snc.model.surrogate import Surrogate
from snc.questions.report.style import DASHES, PALETTE, WIDTH, Canvas, colours, panels
from snc.reproduction.paper.networked import retained_terms
from snc.reproduction.paper.plots.sheets import contact_sheet


def candidates_figure(models: Mapping[str, Surrogate]) -> Figure:
    """Every candidate component, with the rank that each model gave it."""
    d = len(next(iter(models.values())).names)
    components = [*combinations(range(d), 1), *combinations(range(d), 2)]
    figure = Figure((min(WIDTH + 3, 4 + 0.25 * len(components)), 2.6), layout="constrained")
    ax, width = figure.subplots(), 0.8 / len(models)
    for k, (label, model) in enumerate(models.items()):
        kept = [term.inputs for term in retained_terms(model)]
        places = np.arange(len(components)) - 0.4 + (k + 0.5) * width
        ranks = [kept.count(c) for c in components]
        ax.bar(places, ranks, width, color=PALETTE[k], label=f"{label}: {len(kept) + 1} terms")
    labels = [",".join(str(i + 1) for i in c) for c in components]
    ax.set_xticks(range(len(components)), labels, rotation=90 * (d > 4), fontsize=7)
    ax.axvline(d - 0.5, color="#999", linewidth=0.6)
    ax.set(xlabel="candidate component (its inputs)", ylabel="rank kept", xlim=(-1, len(components)))
    ax.locator_params(axis="y", integer=True)
    figure.legend(loc="outside upper right", ncols=len(models))
    return figure


def coefficients_figure(model: Surrogate) -> Figure:
    terms, canvas = retained_terms(model), Canvas(model.field)
    fields = np.array([term.weights for term in terms]) @ model.expansion.modes
    if canvas.kind == "map":
        titles = ["mean", *(f"Φ{_name(term)}" for term in terms)]
        return contact_sheet(
            titles, [canvas.grid(f) for f in (model.expansion.mean, *fields)], canvas.extent_label()
        )
    tint = colours(model.names, model.names)
    figure, (mean, singles, pairs) = panels(3, 3, 3.6)
    canvas.draw_curve(mean, model.expansion.mean, color="black")
    for k, (term, values) in enumerate(zip(terms, fields)):
        alone = len(term.inputs) == 1
        colour = tint[model.names[term.inputs[0]]] if alone else PALETTE[k % len(PALETTE)]
        canvas.draw_curve(singles if alone else pairs, values, color=colour, **_line(term))
    for ax, title in zip((mean, singles, pairs), ("the mean", "single inputs", "pairs")):
        ax.set(title=title, ylabel="Φ")
        if ax is not mean and ax.lines:
            ax.legend(fontsize=7, ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.22), columnspacing=0.8)
    return figure


def single_bases_figure(model: Surrogate) -> Figure:
    terms = [term for term in retained_terms(model) if len(term.inputs) == 1]
    tint, (figure, (ax,)) = colours(model.names, model.names), panels(1, 1, 3.2)
    figure.set_figwidth(6.5)
    design = np.column_stack([law.from_score(np.linspace(-3, 3, 121)) for law in model.laws])
    for term, values in zip(terms, _values(model, terms, design)):
        name = model.names[term.inputs[0]]
        ax.plot(design[:, term.inputs[0]], values, color=tint[name], **_line(term))
    ax.set(xlabel="the input's value", ylabel="Ψ")
    figure.legend(loc="outside right upper", fontsize=8)
    return figure


def pair_bases_figure(model: Surrogate) -> Figure:
    terms = [term for term in retained_terms(model) if len(term.inputs) == 2]
    if not terms:
        figure = Figure((4, 1))
        figure.text(0.5, 0.5, "No pair was kept.", ha="center")
        return figure
    ends = np.array([law.from_score(np.array([-3.0, 3.0])) for law in model.laws])
    up, across = np.indices((24, 24)).reshape(2, -1) / 23
    grids: dict[int, Array] = {}
    for first in {term.inputs[0] for term in terms}:
        design = ends[:, 0] + np.ptp(ends, axis=1) * np.where(
            np.arange(len(ends)) == first, across[:, None], up[:, None]
        )
        numbers = [k for k, term in enumerate(terms) if term.inputs[0] == first]
        grids |= dict(zip(numbers, _values(model, [terms[k] for k in numbers], design).reshape(-1, 24, 24)))
    caption = (
        f"in each panel: the first input across and the second up, from {ends[0, 0]:.2g} to {ends[0, 1]:.2g}"
    )
    return contact_sheet(
        [f"Ψ{_name(term)}" for term in terms], [grids[k] for k in range(len(terms))], caption
    )


def _values(model: Surrogate, terms: Sequence[Term], design: Array) -> Array:
    values = model.expansion.basis(design)
    return np.array([term.direction @ values[term.rows] for term in terms])


def _line(term: Term) -> dict[str, Any]:
    return {"linestyle": DASHES[(term.rank - 1) % 4], "label": _name(term)}


def _name(term: Term) -> str:
    return "{" + ",".join(str(i + 1) for i in term.inputs) + "}" + (f",{term.rank}" if term.rank > 1 else "")
