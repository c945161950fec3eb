"""What every figure shares: colours, labels, and how to draw a field along an axis."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from snc.base.arrays import Array
from snc.base.field.calendars import has_calendar
from snc.base.field.geometry import Axis, Field, as_numbers
from snc.base.field.sphere import is_longitude, unwrapped
from snc.base.names import name_and_unit
from snc.entry.formats.atomic import PathLike, replacing

# Okabe and Ito's colours, then Tol's muted ones: both are safe for colour-blind readers.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#E3D62F"),
    *("#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#117733", "#CC6677"),
)
# On a map colours fade, and a faded blue is sky blue. So the leading inputs get hues that stay apart.
FADING_PALETTE = tuple(PALETTE[k] for k in (0, 1, 2, 3, 7, 6, 5, 8, 9, 11, 12, 13, 10, 4))
OTHERS, INTERACTIONS, UNEXPLAINED = "#8a8a8a", "#4d4d4d", "#dcdcdc"
DASHES = ("-", "--", ":", "-.")
WIDTH, DPI = 9.6, 110
SECONDS = {"days": 86400, "h": 3600, "min": 60, "s": 1}
_SETTINGS: Any = {
    "text.parse_math": False,  # a user's $ and _ are text
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "legend.frameon": False,
    "date.converter": "concise",
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def colours(names: Sequence[str], ranked: Sequence[str]) -> dict[str, str]:
    """One colour for each input. If there are too many, the leading ones get them and the rest are grey."""
    chosen = names if len(names) <= len(PALETTE) else ranked
    return dict.fromkeys(names, OTHERS) | dict(zip(chosen, PALETTE))


def with_units(name: str, units: str | None, most: int) -> str:
    """The name, cut to `most` characters, with its units. The name may hold them already."""
    bare, unit_in_name = name_and_unit(name)
    return short(bare if unit_in_name == units else name, most) + (f" [{units}]" if units else "")


def short(name: object, most: int = 26) -> str:
    text = " ".join(str(name).split())
    return text if len(text) <= most else f"{text[: most - 9]}…{text[-8:]}"


def panels(count: int, columns: int = 4, height: float = 2.1, **options: Any) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure((min(WIDTH, 0.6 + 3.6 * columns), 0.4 + height * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for unused in axes[count:]:
        unused.remove()
    for ax in axes[:count]:
        ax.locator_params(nbins=4)  # ticks are most of the time that a small panel takes to draw
    return figure, axes[:count]


def plain_log(side: Any) -> None:
    """Tick labels for a log axis that do not need the math parser."""
    side.set_major_formatter(lambda value, _: f"{value:g}" if 1e-2 <= value <= 1e4 else f"{value:.0e}")
    side.set_minor_formatter(NullFormatter())


def save_png(figure: Figure, path: PathLike) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(png(figure))


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.set_dpi(DPI)
    # savefig would draw everything twice.
    FigureCanvasAgg(figure).print_png(buffer, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


@dataclass(frozen=True)
class Canvas:
    """How a field is drawn: "single", "curve", "bars", "map" on a grid, or "profiles" along each axis."""

    field: Field

    @cached_property
    def axes(self) -> list[Axis]:
        return [axis for axis in self.field.axes if len(axis.positions) > 1]

    @property
    def kind(self) -> str:
        kinds = [axis.kind for axis in self.axes]
        if len(kinds) == 1:
            return {"labels": "bars", "scattered": "profiles"}.get(kinds[0], "curve")
        return (
            "single" if not kinds else "map" if len(kinds) == 2 and "scattered" not in kinds else "profiles"
        )

    def label(self, name: str) -> str:
        attrs = getattr(self.field.coords.get(name), "attrs", {})
        units = (
            f"{attrs['calendar']} calendar"
            if has_calendar(attrs)
            else self._duration_unit(name) or attrs.get("units")
        )
        return with_units(attrs.get("long_name", name), units, 40)

    def values(self, name: str) -> Array:
        """A coordinate as matplotlib can draw it."""
        values, unit = self.field.values(name), self._duration_unit(name)
        if name in self.field.coords and is_longitude(name, values, self.field.coords[name].attrs):
            return unwrapped(values)
        steady = [axis for axis in self.axes if axis.steady and axis.dim == name]
        return steady[0].positions[:, 0] if steady else as_numbers(values) / SECONDS[unit] if unit else values

    def _duration_unit(self, name: str) -> str | None:
        if self.field.values(name).dtype.kind != "m":
            return None
        span = np.ptp(as_numbers(self.field.values(name)))
        return next((unit for unit, seconds in SECONDS.items() if span >= 3 * seconds), "s")

    def text(self, name: str, place: int) -> str:
        """One value of a coordinate."""
        unit = self._duration_unit(name)
        return f"{self.values(name)[place]:.4g} {unit}" if unit else self.field.text(name, place)

    def words(self, name: str, place: int) -> str:
        """One value of a coordinate, with its name and its unit."""
        attrs = getattr(self.field.coords.get(name), "attrs", {})
        unit = attrs.get("units", "") if self.is_plain(name) and not name_and_unit(name)[1] else ""
        return f"{short(name, 16)} = {self.text(name, place)}" + f" {unit}" * (unit not in ("", "1"))

    def is_plain(self, name: str) -> bool:
        """Whether a coordinate's values are finite numbers that mean what they say, unlike dates."""
        values, attrs = self.field.values(name), getattr(self.field.coords.get(name), "attrs", {})
        return values.dtype.kind in "iuf" and bool(np.isfinite(values).all()) and not has_calendar(attrs)

    def along(self, axis: Axis) -> tuple[Array, Array]:
        """An axis's values in ascending order (for labels, their numbers), and the order that gives that."""
        order = np.argsort(
            self.values(axis.names[0]) if axis.kind == "line" else axis.positions[:, 0], kind="stable"
        )
        return (order if axis.kind == "labels" else self.values(axis.names[0])[order]), order

    def name_axis(self, side: Any, axis: Axis, most: int = 40) -> None:
        side.set_label_text(self.label(axis.names[0]))
        if axis.kind == "labels":
            labels = self.field.values(axis.dim)
            ticks = np.arange(0, len(labels), -(-len(labels) // most))
            words = [short(labels[k], 20) for k in ticks]
            upright = side.axis_name == "x" and sum(map(len, words)) > 2 * most
            side.set_ticks(ticks, words, rotation=90 if upright else 0, fontsize=8)
        elif axis.steady or has_calendar(getattr(self.field.coords.get(axis.names[0]), "attrs", {})):
            # matplotlib knows neither infinity nor model calendars, so some of the points name themselves.
            x, order = self.along(axis)
            ticks = np.unique(
                np.searchsorted(x, np.linspace(x[0], x[-1], 6 if most > 12 else 3)).clip(0, len(x) - 1)
            )
            side.set_ticks(x[ticks], [self.text(axis.names[0], place) for place in order[ticks]])

    def draw_curve(self, ax: Axes, values: Array, **style: Any) -> None:
        x, order = self.along(self.axes[0])
        marks: dict[str, Any] = {"marker": ".", "linestyle": "none"} if self.kind == "bars" else {}
        ax.plot(x, values.ravel()[order], **(style | marks))
        self.name_axis(ax.xaxis, self.axes[0], 12)

    def grid(self, values: Array) -> Array:
        """A map's values as (up, across), both ascending."""
        up, across = self._up_and_across()
        grid = values.reshape(len(self.axes[0].positions), -1)
        return (grid if up.dim == self.axes[0].dim else grid.T)[
            np.ix_(self.along(up)[1], self.along(across)[1])
        ]

    def extent_label(self) -> str:
        spans = [
            f"{self.label(name)} from {self.text(name, order[0])} to {self.text(name, order[-1])}"
            for name, order in ((axis.names[0], self.along(axis)[1]) for axis in self._up_and_across())
        ]
        return f"in each panel: {spans[1]} across, {spans[0]} up"

    def _up_and_across(self) -> list[Axis]:
        return self.axes[::-1] if self.axes[0].dim in ("x", "x1", "lon", "longitude") else self.axes
