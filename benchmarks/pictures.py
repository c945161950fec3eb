"""The pictures of docs/method.md and docs/questions.md.

Usage: python benchmarks/pictures.py [moving] [questions]
"""

import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import snc
from snc.design.sampling import random_design, sobol_design
from snc.paper.reference.converged import converged
from snc.problems.catalogue import build
from snc.report.style import OTHERS, PALETTE, WIDTH, save_png, styled

DOCS = Path(__file__).resolve().parents[1] / "docs"


def moving() -> Figure:
    problem = build("epidemic")
    runs, new = (problem.ensemble(design(problem.laws, 64, 0)) for design in (sobol_design, random_design))
    models = {
        "without networks": snc.fit(runs["inputs"], runs["outputs"], list(problem.laws), networks=False),
        "by default": snc.fit(runs["inputs"], runs["outputs"], list(problem.laws)),
    }
    figure, t = Figure((WIDTH + 1, 3.1), layout="constrained"), runs["t"].values
    left, middle, right = figure.subplots(1, 3)
    left.plot(t, runs["outputs"].T, color=OTHERS, linewidth=0.6)
    predicted = {name: model.predict(new["inputs"]) for name, model in models.items()}
    typical = np.argsort(np.sum((predicted["by default"].values - new["outputs"].values) ** 2, axis=1))[32]
    middle.plot(t, new["outputs"][typical], color="#ccc", linewidth=5, label="the simulator")
    right.plot(t, converged(problem, 2**15)["total_order"].sel(input="infectious"), color="#ccc", linewidth=5)
    for colour, (name, model) in zip(PALETTE[1::-1], models.items()):
        middle.plot(t, predicted[name][typical], color=colour, label=name)
        right.plot(t, model.statistics()["total_order"].sel(input="infectious"), color=colour)
    left.set(title="64 runs", ylabel="share of people infectious")
    middle.set(title="A typical new run", ylabel="share of people infectious")
    right.set(title="How much the infectious period matters", ylabel="total index", ylim=(0, 1))
    for ax in (left, middle, right):
        ax.set_xlabel("day")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def questions() -> Figure:
    """From the page's own code."""
    page: dict[str, Any] = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", (DOCS / "questions.md").read_text(), re.DOTALL)), page)
    figure, t = Figure((WIDTH, 6), layout="constrained"), page["t"]
    (way, likely), (pinned, tied) = figure.subplots(2, 2)
    for colour, minutes in zip(PALETTE, (10, 20, 40)):
        own = page["effects"].sel(input="airflow", minutes=minutes)
        way.plot(own["value"].astype(float), own["effect"], color=colour, label=f"after {minutes} minutes")
    way.set(
        title="Which way: the effect of the airflow",
        xlabel="airflow",
        ylabel="mean temperature [°C]",
        ylim=(28, 85),
    )
    likely.plot(t, page["too_hot"], color=PALETTE[5], label="above 45 °C")
    likely.set(title="How likely: still too hot to touch", xlabel="minutes", ylabel="probability")
    for colour, name, label in zip(PALETTE, ("model", "steady"), ("as it is", "airflow from 1.2 to 1.3")):
        low, high = page[name].quantiles([0.05, 0.95])
        pinned.fill_between(t, low, high, color=colour, alpha=0.45, linewidth=0, label=label)
    pinned.set(title="What if: the band from 5% to 95%", xlabel="minutes", ylabel="temperature [°C]")
    room = page["linked"].statistics().sel(input="room")
    for colour, kind, label in zip(
        PALETTE, ("first_order", "shapley", "total_order"), ("first order", "Shapley", "total")
    ):
        tied.plot(t, room[kind], color=colour, label=label)
    tied.set(
        title="Dependent inputs: the indices of the room", xlabel="minutes", ylabel="share of the variance"
    )
    for ax in figure.axes:
        ax.legend()
    return figure


for picture in (moving, questions):
    if picture.__name__ in (sys.argv[1:] or [picture.__name__]):
        with styled():
            save_png(picture(), DOCS / f"{picture.__name__}.png")
