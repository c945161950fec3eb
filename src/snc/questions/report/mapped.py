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
    """What the maps are `pooled` over, and a `legend` to what they all have in common."""
    scene, pooled = atlas.scene, listing(axis.names[0] for axis in atlas.scene.others)
    sentences = ["Colours fade to white where the output hardly varies."]
    if not scene.valid.all():
        sentences.append("Sand colour marks where it has no value." * (scene.body.cut is None))
    if scene.normal is not None and not atlas.views[0].raster((48, 48)).covered.all():
        sentences.append("Grey is outside the domain.")
    if scene.normal is None:
        sentences.append("A diamond marks a place inside or behind.")
    if scene.to_scale:
        stretched = [(name, factor) for name, factor in zip(scene.names, scene.stretch) if factor != 1]
        sentences += [f"{name} is stretched {factor:g} times." for name, factor in stretched]
    return {"pooled": pooled if scene.others else "", "legend": " ".join(filter(None, sentences))}
