"""The figures of a field that has a map, and the sentence that says how to read them."""

from matplotlib.figure import Figure

from snc.base.errors import listing
from snc.questions.report.maps import figures
from snc.questions.report.maps.atlas import Atlas
from snc.questions.report.maps.shape import shape_figure
from snc.questions.report.overview import Overview


def map_figures(view: Overview, atlas: Atlas) -> dict[str, Figure | None]:
    surrogate, scene = view.surrogate, atlas.scene
    marks = {name: {letter: scene.body.places[place]} for name, (letter, place) in view.marks.items()}
    every_mark = {letter: place for mark in marks.values() for letter, place in mark.items()}
    drawn: dict[str, Figure | None] = {
        **figures.leading_figures(atlas, view.flat(view.key), view.colours, every_mark),
        "totals": figures.indices_figure(
            atlas,
            {name: view.of(view.key, name) for name in view.ranked},
            "Shapley index" if view.dependent else "total index",
            {name: marks.get(name, {}) for name in view.ranked},
        ),
        "output": figures.output_figure(atlas),
        "when": view.profiles_figure() if scene.others else None,
        "shape": shape_figure(scene, surrogate.motion) if surrogate.motion and surrogate.field.mesh else None,
    }
    if examples := surrogate.record.examples:
        runs = examples.everywhere(surrogate.expansion.mean, surrogate.record.observed > 0)
        drawn["run_maps"] = None if runs is None else figures.runs_figure(atlas, *runs)
    return drawn


def map_facts(atlas: Atlas) -> dict[str, str]:
    """In words: what the maps are `pooled` over, their `ground`, and where their `scale` is not true."""
    scene, ground, scale = atlas.scene, list[str](), list[str]()
    if not scene.valid.all() and scene.body.cut is None:
        ground.append("Sand colour marks where the output has no value.")
    if scene.normal is not None and not atlas.views[0].raster((48, 48)).covered.all():
        ground.append("Grey is outside the domain.")
    if scene.to_scale:
        scale += [
            f"{name} is stretched {k:g} times." for name, k in zip(scene.names, scene.stretch) if k != 1
        ]
    if unseen := scene.axes[0].names[3:]:
        scale.append(f"The points also differ in {listing(unseen)}, which is not drawn.")
    pooled = listing(axis.names[0] for axis in scene.others) if scene.others else ""
    diamond = "A diamond lies inside or behind." * (scene.normal is None)
    return {"pooled": pooled, "ground": " ".join(ground), "scale": " ".join(scale), "diamond": diamond}
