"""Figures that show themselves in a notebook."""

import io
from functools import partial
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def displayable(figure: "Figure") -> "Figure":
    """Jupyter learns to draw a Figure only once pyplot has made one, and snc never uses pyplot."""
    figure._repr_png_ = partial(_png, figure)  # type: ignore[attr-defined]
    return figure


def _png(figure: "Figure") -> bytes:
    from snc.questions.report.style import styled

    with styled(), io.BytesIO() as buffer:
        figure.savefig(buffer, format="png")
        return buffer.getvalue()
