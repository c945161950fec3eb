"""How each input moves the shape, in a study whose runs have meshes of their own."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from snc.base.arrays import Array
from snc.model.surrogate import Motion
from snc.questions.report.maps.figures import SPREADS, scale_for
from snc.questions.report.maps.meshes import as_sheet, mesh_body
from snc.questions.report.maps.panels import Palette, Panel, columns_for, draw_lines, side_by_side
from snc.questions.report.maps.scene import Scene
from snc.questions.report.maps.surfaces import in_space
from snc.questions.report.maps.views import View, views_of
from snc.questions.report.style import PALETTE, short
from snc.questions.statistics.effects import effect_scores, levels_of

MOST = 9
SLIGHT = 0.02  # an input that moves the outline by less than this share of what another does is left out
VISIBLE = 0.02  # of the body's size: a smaller movement is enlarged to this, which is some pixels
ENDS = {"at its lowest": PALETTE[0], "at its highest": PALETTE[5]}


def shape_figure(scene: Scene, motion: Motion) -> Figure | None:
    """The mean shape, and its outline at each input's two ends. A solid is coloured by how far it moves."""
    mesh = scene.canvas.field.mesh
    assert mesh is not None
    points = mesh["points"] + np.tensordot(motion.scores.expansion.mean, motion.modes, 1)
    nodes = np.ones(len(points), bool)
    body = mesh_body({**mesh, "points": points}, "node", points, nodes)
    body = body if scene.normal is None else as_sheet(body, np.zeros((1, len(nodes))))
    scene, surface = replace(scene, body=body, valid=nodes), body.surface
    seen = np.unique(surface.triangles if scene.normal is None else surface.outline)
    moves = {name: _extremes(motion, i) for i, name in enumerate(motion.scores.names)}
    lengths = {name: np.linalg.norm(high - low, axis=1) for name, (low, high) in moves.items()}
    farthest = {name: length[surface.owners[seen]].max(initial=0) for name, length in lengths.items()}
    names = sorted(
        (n for n in moves if farthest[n] > SLIGHT * max(farthest.values())), key=farthest.__getitem__
    )
    if not (names := names[::-1][:MOST]):
        return None
    view = views_of(scene, np.sum([(lengths[name] / farthest[name]) ** 2 for name in names], axis=0))[0]
    factors = {name: max(1, int(VISIBLE * scene.spans.max() / farthest[name])) for name in names}
    moves = {name: factors[name] * moves[name] for name in names}
    shifted = (surface.points[seen] + np.array([*moves.values()])[:, :, surface.owners[seen]]) @ view.basis[
        :2
    ].T
    beyond = np.maximum(view.box[0] - shifted, shifted - view.box[1]) / np.ptp(view.box, axis=0)
    view = replace(view, margin=max(beyond.max(), 0) + 0.02, rasters={})
    keys = [Line2D([], [], color=colour, label=label) for label, colour in ENDS.items()]
    blank, far = Palette(["white"], keys), scale_for("distance moved", SPREADS, list(lengths.values()), True)
    panels = []
    for name in names:
        title = short(name) + f", enlarged {factors[name]} times" * (factors[name] > 1)
        flat = Panel(view, nodes[None] * 1.0, blank, title)
        panels.append(flat if view.normal is not None else Panel(view, lengths[name], far, title))
    figure = side_by_side(panels, columns_for(view, len(panels)), 2.8)
    _add_outlines(figure, view, moves)
    return figure


def _extremes(motion: Motion, i: int) -> Array:
    """(2, nodes, 3): the way from the mean shape to that with this input at each of its ends. Of
    categories, the two that differ most."""
    model, levels = motion.scores, levels_of(motion.scores, i)
    scores = effect_scores(model, i, levels) @ model.expansion.modes
    ends = [0, -1]
    if getattr(model.laws[i], "labels", None):
        apart = np.linalg.norm(scores[:, None] - scores, axis=2)
        ends = list(map(int, np.unravel_index(apart.argmax(), apart.shape)))
    return np.array([in_space(moves) for moves in np.tensordot(scores[ends], motion.modes, 1)])


def _add_outlines(figure: Figure, view: View, moves: Mapping[str, Array]) -> None:
    surface, edges = view.surface, view.outline
    if view.normal is None:
        middles = view.in_pixels(surface.points[edges].mean(axis=1), (300, 300))
        edges = edges[view.raster((300, 300)).shows(middles)]
    lines = (surface.points[edges] + np.array([*moves.values()])[:, :, surface.owners[edges]]) @ view.basis[
        :2
    ].T
    for ax, ends in zip(figure.axes, lines):
        for outline, colour in zip(ends, ENDS.values()):
            draw_lines(ax, outline, color=colour, linewidth=1.1)
