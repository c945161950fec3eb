"""Which inputs matter, and where: the figures of the report's first half, and `model.plot()`."""

from functools import cached_property
from string import ascii_uppercase
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from snc.base.arrays import Array
from snc.base.field.cells import point_weights
from snc.base.field.realisations import fields_among
from snc.model.surrogate import Surrogate
from snc.questions.report.maps.atlas import Atlas
from snc.questions.report.maps.figures import leading_panels
from snc.questions.report.maps.scene import scene_for
from snc.questions.report.style import (
    DPI,
    FADING_PALETTE,
    INTERACTIONS,
    OTHERS,
    UNEXPLAINED,
    WIDTH,
    Canvas,
    colours,
    panels,
    short,
    styled,
)
from snc.questions.statistics.tables import ranking

MAX_BARS, MAX_LAYERS, MAX_MAPS = 15, 10, 12
WHOLE = "over the whole output"


class Overview:
    def __init__(self, surrogate: Surrogate, statistics: xr.Dataset, scope: str = WHOLE) -> None:
        self.surrogate, self.statistics, self.scope = surrogate, statistics, scope
        self.canvas, self.table = Canvas(surrogate.field), ranking(statistics)
        self.dependent = surrogate.correlation is not None
        self.key = "shapley" if self.dependent else "total_order"  # what the ranking is by
        totals = np.nan_to_num(self.flat(self.key))
        # An input that leads at many points is shown, even if those points hold little of the variance.
        prominence = np.maximum(
            totals.mean(axis=1), np.nan_to_num(statistics[f"aggregated_{self.key}"].values)
        )
        order = np.argsort(-prominence, kind="stable")
        scene, prominent = scene_for(self.canvas, surrogate.expansion), [surrogate.names[i] for i in order]
        self.colours = colours(surrogate.names, prominent)
        if scene:
            self.colours |= zip(prominent, FADING_PALETTE)
        notable = [surrogate.names[i] for i in order if totals[i].max() > 0.005]
        self.shown = [name for name in notable if self.colours[name] != OTHERS] or list(self.table.index[:1])
        self.ranked = [name for name in map(str, self.table.index) if name in self.shown][:MAX_MAPS]
        mapped = {name: self.flat(name) for name in ("mean", "variance", "unexplained")}
        self.atlas = Atlas(scene, mapped) if scene else None
        self.kind = "maps" if self.atlas else self.canvas.kind

    def flat(self, name: str) -> Array:
        values = self.statistics[name].values
        return values.reshape(
            *values.shape[: values.ndim - len(self.surrogate.field.dims)], self.surrogate.field.size
        )

    def of(self, statistic: str, name: str) -> Array:
        return self.flat(statistic)[self.surrogate.names.index(name)]

    @cached_property
    def strongest(self) -> dict[str, int]:
        """For each leading input that has an effect of its own, the point where that is largest.

        On a map its share counts twice. Otherwise a weak input would be shown wherever a strong one is, and
        where the model's error swamps it.
        """
        # Among labelled columns, whose units may differ, the largest share; elsewhere the largest variance.
        comparable = self.surrogate.field.is_continuous or (self.atlas and self.atlas.components)
        size = self.flat("variance") if comparable else 1
        fields = [self.surrogate.names[i] for i in fields_among(self.surrogate.laws)]  # which have no curve
        names = [n for n in self.ranked if n not in fields and np.nanmax(self.of("first_order", n)) > 0]
        power = 2 if self.atlas else 1
        return {name: int(np.nanargmax(self.of("first_order", name) ** power * size)) for name in names}

    @cached_property
    def marks(self) -> dict[str, tuple[str, int]]:
        """The letter of each of those points on the map, and its place."""
        if self.atlas is None:
            return {}
        places = {name: self.atlas.scene.place_of(point) for name, point in self.strongest.items()}
        letters = dict(zip(dict.fromkeys(places.values()), ascii_uppercase))
        return {name: (letters[place], place) for name, place in places.items()}

    def draw_ranking(self, ax: Axes) -> None:
        table = self.table.head(MAX_BARS)
        y, tint = np.arange(len(table)), [self.colours[name] for name in table.index]
        bars = {"total_order": ("total", 1.0), "first_order": ("first order", 0.45)}
        if self.dependent:
            bars = {
                "shapley": ("Shapley", 1.0),
                "first_order": ("first order", 0.55),
                "total_order": ("total", 0.25),
            }
        for k, (name, (_, alpha)) in enumerate(bars.items()):
            offset = 0.8 * ((k + 0.5) / len(bars) - 0.5)
            ax.barh(y + offset, table[name], 0.76 / len(bars), color=tint, alpha=alpha)
            if f"{name}_lower" in table:
                ax.hlines(
                    y + offset, table[f"{name}_lower"], table[f"{name}_upper"], color="black", linewidth=1
                )
        ax.set_yticks(y, [short(name) for name in table.index])
        ax.set(ylim=(len(table) - 0.4, -0.6), xlim=(0, None))
        ax.set_xlabel(f"share of the variance, {short(self.scope, 90)}")
        keys = [Patch(color="#333", alpha=alpha, label=label) for label, alpha in bars.values()]
        ax.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)

    def layers(self) -> tuple[list[Patch], Array]:
        """Shares that add up to one: leading inputs alone, other inputs, interactions, unexplained."""
        names = self.shown[:MAX_LAYERS]
        kind = "shapley" if self.dependent else "first_order"  # first-order shares overlap if dependent
        leading = np.array([self.of(kind, name) for name in names])
        alone = self.flat(kind).sum(axis=0)
        unexplained = self.flat("unexplained") * (self.surrogate.uncertainty is not None)
        rest = {
            "other inputs": (OTHERS, alone - leading.sum(axis=0)),
            "interactions": (INTERACTIONS, 1 - alone - unexplained),
            "unexplained": (UNEXPLAINED, unexplained),
        }
        rest = {label: layer for label, layer in rest.items() if np.nan_to_num(layer[1]).max() > 1e-3}
        keys = [Patch(color=self.colours[name], label=f" {short(name)}") for name in names]
        keys += [Patch(color=colour, label=f" {label}") for label, (colour, _) in rest.items()]
        return keys, np.vstack([leading, *(values for _, values in rest.values())])

    def draw_where(self, ax: Axes) -> None:
        if self.atlas:
            keys = self._draw_dominant(ax, self.atlas)
        elif self.canvas.kind == "profiles":
            keys = self._draw_profile(ax, *self._profiles()[0])
        else:
            keys, shares = self.layers()
            x, order = self.canvas.along(self.canvas.axes[0])
            self._stack(ax, x, shares[:, order], keys, self.canvas.kind == "bars")
            self.canvas.name_axis(ax.xaxis, self.canvas.axes[0])
        stacked = self.canvas.kind in ("curve", "bars")
        ax.legend(handles=keys[::-1] if stacked else keys, loc="upper left", bbox_to_anchor=(1, 1))

    def ranking_figure(self) -> Figure:
        figure = Figure((WIDTH, 1.1 + 0.3 * min(len(self.table), MAX_BARS)), layout="constrained")
        self.draw_ranking(figure.subplots())
        return figure

    def where_figure(self) -> Figure:
        figure = Figure((WIDTH, 4.4), layout="constrained")
        self.draw_where(figure.subplots())
        return figure

    def profiles_figure(self) -> Figure:
        profiles = self._profiles()
        figure, axes = panels(len(profiles), 3, 2.6)
        figure.set_figwidth(min(WIDTH, figure.get_figwidth() + 3))
        for ax, profile in zip(axes, profiles):
            keys = self._draw_profile(ax, *profile)
        figure.legend(handles=keys[::-1], loc="outside right upper")
        return figure

    def totals_figure(self) -> Figure:
        names = self.shown[:MAX_MAPS]
        figure, axes = panels(len(names), 3 if len(names) in (5, 6, 9) else 4, sharex=True, sharey=True)
        for ax, name in zip(axes, names):
            self._draw_total(ax, name)
            ax.set_title(short(name))
        columns = axes[0].get_subplotspec().get_gridspec().ncols  # type: ignore[union-attr]
        for k, ax in enumerate(axes):
            lowest = k >= len(axes) - columns
            ax.tick_params(labelbottom=lowest)
            ax.set(xlabel=ax.get_xlabel() if lowest else "", ylabel="" if k % columns else ax.get_ylabel())
        return figure

    def _draw_total(self, ax: Axes, name: str) -> None:
        self.canvas.draw_curve(ax, self.of("total_order", name), color=self.colours[name])
        if "total_order_lower" in self.statistics:
            x, order = self.canvas.along(self.canvas.axes[0])
            lower, upper = (self.of(f"total_order_{side}", name)[order] for side in ("lower", "upper"))
            ax.fill_between(x, lower, upper, color=self.colours[name], alpha=0.25, linewidth=0)
        ax.set(ylim=(-0.02, 1.02), ylabel="total index")

    def labelled_totals_figure(self) -> Figure:
        names = list(self.table.index[:20])
        figure = Figure((WIDTH, 1.8 + 0.22 * len(names)), layout="constrained")
        ax = figure.subplots()
        totals = np.array([self.of("total_order", name) for name in names])
        image = ax.imshow(totals, cmap="viridis", vmin=0, aspect="auto", interpolation="nearest")
        figure.colorbar(image, label="total index")
        ax.set_yticks(range(len(names)), [short(name) for name in names])
        self.canvas.name_axis(ax.xaxis, self.canvas.axes[0])
        return figure

    def _draw_dominant(self, ax: Axes, atlas: Atlas) -> list[Patch]:
        (panel,) = leading_panels(atlas, self.flat(self.key), self.colours, [(atlas.views[0], None)])
        columns, rows = np.maximum(panel.view.sides / panel.view.sides.max() * 5 * DPI, 8).astype(int)
        panel.draw(ax, (rows, columns))
        ax.set_box_aspect(rows / columns)
        ax.set_title(f"the input with the largest {'Shapley' if self.dependent else 'total'} index")
        return list(getattr(panel.scale, "keys", []))

    def _profiles(self) -> list[tuple[Any, str, Array, Array]]:
        """For each coordinate that no map shows: its axis and name, its places, and each point's place."""
        field, profiles = self.surrogate.field, []
        mapped = [axis.dim for axis in self.atlas.scene.axes] if self.atlas else []
        for k, axis in enumerate(field.axes):
            for name, positions in zip(axis.names, axis.positions.T):
                if len(positions) < 2 or axis.dim in mapped:
                    continue
                x, order = self.canvas.along(axis)
                place = np.argsort(order)
                if axis.kind == "scattered":
                    edges = np.linspace(positions.min(), positions.max(), 13)
                    x, place = (edges[1:] + edges[:-1]) / 2, np.digitize(positions, edges[1:-1])
                spread = place.reshape([-1 if j == k else 1 for j in range(len(field.dims))])
                profiles.append((axis, name, x, np.broadcast_to(spread, field.shape).ravel()))
        return profiles

    def _draw_profile(self, ax: Axes, axis: Any, name: str, x: Array, place: Array) -> list[Patch]:
        keys, shares = self.layers()
        weight = np.nan_to_num(self.flat("variance")) * point_weights(self.surrogate.field)
        sums = np.array([np.bincount(place, weight * np.nan_to_num(share), len(x)) for share in shares])
        whole = np.bincount(place, weight, len(x))
        self._stack(ax, x, sums / np.where(whole > 0, whole, np.nan), keys, axis.kind == "labels")
        self.canvas.name_axis(ax.xaxis, axis, 12)
        ax.set_xlabel(self.canvas.label(name))
        return keys

    @staticmethod
    def _stack(ax: Axes, x: Array, shares: Array, keys: list[Patch], as_bars: bool) -> None:
        step = 1 + len(x) // 2000
        x, shares = x[::step], np.maximum(shares[:, ::step], 0)
        tops = np.cumsum(shares, axis=0)
        for key, top, share in zip(keys, tops, shares):
            if as_bars and len(x) <= 40:
                ax.bar(x, share, 0.85, top - share, color=key.get_facecolor())
            else:
                steps: Any = "mid" if as_bars else None
                ax.fill_between(x, top - share, top, color=key.get_facecolor(), linewidth=0, step=steps)
        ax.set(ylim=(0, 1), ylabel="share of the variance")
        if not as_bars:
            ax.set_xlim(x[0], x[-1])


def overview(surrogate: Surrogate, statistics: xr.Dataset) -> Figure:
    with styled():
        view = Overview(surrogate, statistics)
        if view.canvas.kind == "single":
            return view.ranking_figure()
        figure = Figure((WIDTH + 1, 3.8), layout="constrained")
        left, right = figure.subplots(1, 2, width_ratios=(2, 3))
        view.draw_ranking(left)
        view.draw_where(right)
        figure.draw_without_rendering()  # makes the tick labels while names are still read as plain text
        return figure
