"""The sentences for runs on meshes of their own, in the forms that `sentences` describes."""

from collections.abc import Callable

FOLLOWS = (
    "A point belongs to the body, and moves with its shape. For places in space, give --meshes fixed "
    '(meshes="fixed" in snc.read).'
)
OPENINGS = {
    "nodes": f"The runs' nodes move, and keep their cells. {FOLLOWS}",
    "shapes": f"The runs differ in shape and were meshed anew, so their boundaries were matched. {FOLLOWS}",
    "body": "The runs are of one body, on different meshes.",
    "fixed": "The runs' meshes differ, and a point is a place in space.",
}


def _transferred(how: str, run: object, error: float) -> str:
    text = f"{OPENINGS[how]} The statistics lie on the mesh of run {run}."
    if how == "nodes":
        return text
    size = "under 0.01%" if error < 1e-4 else f"{100 * error:.2g}%" if error < 1 else "more than all"
    return (
        f"{text} Going there and back changes the values by {size} of their standard deviation between the "
        "runs. That counts in the model's error, and finer meshes would lessen it."
    )


def _shape_error(error: float, movement: float) -> str:
    text = (
        f"The nodes move by {movement:.3g} about their mean, and the model places those of held-out runs to "
        f"within {error:.2g} (both as root mean squares, in the mesh's units)."
    )
    return text + " The error bars of a prediction do not include the error of its shape."


SHAPE_NOTES: dict[str, str | Callable[..., str]] = {
    "transferred": _transferred,
    "not_in_every_run": "{count:,} points, with {share:.1%} of the reference mesh, lie outside the body in "
    "some runs. They get NaN.",
    "shape_error": _shape_error,
    "shape_not_written": "Each prediction has its own shape, which {file} does not hold. A .nc file would.",
}
SHAPE_WARNINGS: dict[str, str | Callable[..., str]] = {
    "transfer_lost": "These runs had meshes of their own, but the outputs no longer hold the whole reference "
    "mesh. So predictions lie on the reference shape, and the transfer's error is not counted. Fit all the "
    "points, and pick some with `where` or `weights`.",
}
