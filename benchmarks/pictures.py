"""The pictures in docs/.

Usage: python benchmarks/pictures.py [moving] [questions] [features] [error_bars] [calibration] [bracket]
"""

import io
import re
import subprocess
import sys
from base64 import b64decode
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import yaml
from matplotlib.figure import Figure
from PIL import Image

import snc
from snc.base.design.sampling import random_design, sobol_design
from snc.questions.report.style import OTHERS, PALETTE, WIDTH, save_png, styled
from snc.reproduction.paper.reference.converged import converged
from snc.reproduction.problems.catalogue import build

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


def names_of(page: str) -> dict[str, Any]:
    """After the page's own code has run."""
    names: dict[str, Any] = {}
    with TemporaryDirectory() as folder, chdir(folder):
        exec("\n".join(re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)), names)
    return names


def features() -> Figure:
    page, figure = names_of("features.md"), Figure((WIDTH, 3.1), layout="constrained")
    (left, right), runs = figure.subplots(1, 2), page["outputs"].isel(run=slice(16))
    left.plot(runs["time"], runs["volts"].T, color=OTHERS, linewidth=0.7)
    for colour, name, level in zip(PALETTE[1:], ("volts.end", "volts.crossing:3.7"), (2.5, 3.7)):
        left.plot(runs[name], np.full(16, level), "o", color=colour, markersize=4)
    left.set(title="16 runs, held at their last value", xlabel="minutes", ylabel="volts")
    pd.DataFrame(page["totals"]).plot.bar(ax=right, color=PALETTE[:3], rot=0)
    right.set(title="Each question has its own answer", xlabel="", ylabel="total index", ylim=(0, 1.25))
    return figure


def error_bars() -> Figure:
    page, figure = names_of("error-bars.md"), Figure((WIDTH, 3.1), layout="constrained")
    (left, right), t, truth = figure.subplots(1, 2, sharey=True), page["t"], page["truth"]
    for k, colour in enumerate(PALETTE[:3]):
        left.fill_between(t, page["low"][k], page["high"][k], color=colour, alpha=0.4, linewidth=0)
    left.plot(t, truth[:3].T, color="black", linewidth=0.8)
    right.plot(t, page["curves"][:, 0].T, color=PALETTE[0], linewidth=0.6, alpha=0.6)
    right.plot(t, truth[0], color="black", linewidth=1.2)
    left.set(title="New runs (black) and their 90% bands", xlabel="t", ylabel="output")
    right.set(title="Twenty draws for the first", xlabel="t")
    return figure


def calibration() -> Figure:
    files = DOCS.parent / "data/example"
    inputs, outputs = snc.read(files / "inputs.csv", files / "outputs.csv")
    model = snc.fit(inputs, outputs, yaml.safe_load((files / "distributions.yaml").read_text()))
    observed = pd.read_csv(files / "measured.csv", index_col=0).squeeze()
    posterior, figure = snc.calibrate(model, observed, 0.02), Figure((WIDTH, 2.9), layout="constrained")
    (curves, *pairs), t = figure.subplots(1, 3), outputs["time (s)"]
    for colour, label, source in zip(("#ccc", PALETTE[0]), ("prior", "posterior"), (model, posterior)):
        curves.fill_between(t, *source.quantiles([0.05, 0.95]), color=colour, linewidth=0, label=label)
    curves.plot(observed, "k.", markersize=4, label="measured")
    curves.set(xlabel="time [s]", ylabel="displacement [m]")
    curves.legend()
    before = snc.sample(yaml.safe_load((files / "distributions.yaml").read_text()), 1000)
    for ax, (x, y) in zip(pairs, [("damping", "release"), ("mass", "stiffness")]):
        for colour, draws in zip(("#ccc", PALETTE[0]), (before, posterior.inputs[::4])):
            ax.plot(draws[x], draws[y], ".", color=colour, markersize=2)
        ax.set(xlabel=x, ylabel=y)
    return figure


def questions() -> Figure:
    page = names_of("questions.md")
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


def bracket() -> None:
    """Two figures of the report that maps.md leads to, with a palette that makes them small."""
    guide = (DOCS / "maps.md").read_text()
    with TemporaryDirectory() as folder, chdir(folder):
        Path("config").symlink_to(DOCS.parent / "config")
        exec(re.findall(r"```python\n(.*?)```", guide, re.DOTALL)[0], {})
        subprocess.run(["bash", "-ec", re.findall(r"```sh\n(.*?)```", guide, re.DOTALL)[0]], check=True)
        page = Path("bracket/report.html").read_text()
    for figure, name in {"where": "bracket", "totals": "bracket_indices"}.items():
        content = b64decode(re.findall(f'class="scroll {figure}".*?base64,(.*?)"', page)[0])
        Image.open(io.BytesIO(content)).convert("RGB").quantize().save(DOCS / f"{name}.png", optimize=True)


if "bracket" in (sys.argv[1:] or ["bracket"]):
    bracket()
for picture in (moving, questions, features, error_bars, calibration):
    if picture.__name__ in (sys.argv[1:] or [picture.__name__]):
        with styled():
            save_png(picture(), DOCS / f"{picture.__name__}.png")
