"""The paper's figures of accuracy: prediction errors, and statistics beside a reference."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from snc.base.arrays import Array
from snc.base.field.geometry import field_of
from snc.questions.report.style import DASHES, PALETTE, Canvas, colours, panels, plain_log
from snc.reproduction.paper.plots.sheets import contact_sheet

LABELS = {
    "eps_u": "ε_u",
    "eps_mean": "ε of the mean",
    "eps_variance": "ε of the variance",
    "eps_first": "ε_S",
    "eps_total": "ε_ST",
}


def terms_figure(curves: Mapping[str, Array]) -> Figure:
    figure, (ax,) = panels(1, 1, 2.8)
    for k, (label, errors) in enumerate(curves.items()):
        ax.semilogy(
            np.arange(1, len(errors) + 1), errors, DASHES[k % 4], color=PALETTE[k], marker=".", label=label
        )
    ax.set(xlabel="terms", ylabel="mean squared error")
    ax.locator_params(axis="x", integer=True)
    plain_log(ax.yaxis)
    ax.legend()
    return figure


def distribution_figure(errors: Mapping[str, Array]) -> Figure:
    figure, (ax,) = panels(1, 1, 2.8)
    logs = {label: np.log10(np.maximum(values, 1e-40)) for label, values in errors.items()}
    edges = np.histogram_bin_edges(np.concatenate(list(logs.values())), 40)
    for colour, (label, values) in zip(PALETTE, logs.items()):
        density = np.histogram(values, edges, density=True)[0]
        ax.stairs(density, edges, fill=True, alpha=0.55, color=colour, label=f"{label}, {len(values)} runs")
    ax.set(xlabel="log10 of a run's mean squared error", ylabel="density")
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def statistic_figure(estimates: Mapping[str, xr.Dataset], reference: xr.Dataset, statistic: str) -> Figure:
    """`statistic` is "moments", "first_order" or "total_order". Maps show the first estimate only."""

    def fields(data: xr.Dataset) -> dict[str, Array]:
        if statistic == "moments":
            return {name: data[name].values for name in ("mean", "variance")}
        return {str(name): values for name, values in zip(data["input"].values, data[statistic].values)}

    canvas = Canvas(field_of(reference["mean"].expand_dims("run")))
    truth, estimated = fields(reference), {label: fields(data) for label, data in estimates.items()}
    names = list(truth)[:16]
    symbol = {"moments": "", "first_order": "first order", "total_order": "total"}[statistic]
    if canvas.kind == "map":
        label, first = next(iter(estimated.items()))
        titles, grids, tops = [], [], []
        for name in names:
            titles += [f"{name}: {label}", "reference", "|error|"]
            grids += [
                canvas.grid(values) for values in (first[name], truth[name], abs(first[name] - truth[name]))
            ]
            tops += [np.nanmax(abs(truth[name]))] * 2 + [np.nanmax(grids[-1])]
        caption = f"{symbol} indices; {canvas.extent_label()}" if symbol else canvas.extent_label()
        return contact_sheet(titles, grids, caption, tops, 6 if len(names) < 9 else 9)

    tint = colours(names, names)
    figure, axes = panels(len(names) + (1 if symbol else 2), 4 if len(names) != 4 else 3, 2.2)
    for k, (ax, name) in enumerate(zip(axes, names)):
        canvas.draw_curve(ax, truth[name], color="#bbb", linewidth=4, label="reference")
        errors = axes[-1] if symbol else axes[2 + k]
        for j, (label, values) in enumerate(estimated.items()):
            style = {"color": tint[name] if symbol else PALETTE[j], "linestyle": DASHES[j % 4]}
            canvas.draw_curve(ax, values[name], label=label, **style)
            if j == 0 or not symbol:
                canvas.draw_curve(errors, abs(values[name] - truth[name]), **style)
        ax.set(title=name, ylabel=symbol)
        errors.set_ylabel(f"|error|, {next(iter(estimated)) if symbol else name}")
    figure.legend(handles=list(axes[0].lines), loc="outside upper center", ncols=1 + len(estimated))
    return figure


def against_runs_figure(table: pd.DataFrame) -> Figure:
    """Each error against the number of runs: the mean and one standard deviation over the repeats."""
    figure, axes = panels(len(LABELS), 3, 2.5)
    for ax, (error, label) in zip(axes, LABELS.items()):
        for colour, (method, rows) in zip(PALETTE, table.groupby("method", sort=False)):
            stats = rows.groupby("runs")[error].agg(["mean", "std", "min"]).fillna(0)
            below = np.minimum(stats["std"], stats["mean"] - stats["min"])
            reach = [below.clip(lower=0), stats["std"]]
            ax.errorbar(stats.index, stats["mean"], reach, color=colour, marker=".", label=method)
        ax.set(xscale="log", yscale="log", xlabel="runs", ylabel=label)
        ax.set_xticks(stats.index, map(str, stats.index))
        ax.set_xticks([], minor=True)
        plain_log(ax.yaxis)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
