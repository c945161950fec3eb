"""A folder that `snc fit` wrote. It holds one fit, so a new fit takes the place of the whole earlier one.

A fit of one variable lies in the folder itself. A fit of several has a subfolder for each, and a front page
that links them. Any other file or subfolder is the user's, even if it holds a model.
"""

import csv
import re
from collections.abc import Iterable
from contextlib import suppress
from mmap import ACCESS_READ, mmap
from pathlib import Path
from urllib.parse import unquote

from snc.base.errors import InputError
from snc.model.storage import models_in, read_tree
from snc.model.surrogate import Surrogate

FRONT_PAGE = "index.html"
# What marks each file as snc's. A user's file of the same name lacks it.
SIGNATURES = {
    FRONT_PAGE: rb'href="data:,">\s*<title>Sensitivity of \d+ outputs</title>',
    "report.html": rb'href="data:,">\s*<title>Sensitivity of ',
    "indices.csv": rb"\Ainput(,(first_order|total_order|shapley)(_lower|_upper)?)+\n",
    "statistics.nc": rb"snc_version",
    "statistics.vtu": rb'Name="first_order_',
    "statistics.xdmf": rb'Name="first_order_',
    "statistics.h5": rb"snc_arrays_of",
}


def models_of_one_fit(folder: Path) -> list[Path]:
    """The model files of the fit in this folder, or of the study."""
    linked = [subfolder / "model.nc" for subfolder in _linked_folders(folder)]
    if linked and (folder / "model.nc").exists():
        raise InputError(
            f"{folder} holds the models of two fits: model.nc, and those that {FRONT_PAGE} lists. "
            "Remove the one that is out of date, or name a model's file."
        )
    return sorted(filter(Path.is_file, linked)) or _models_of_study(folder) or models_in(folder)


def _models_of_study(folder: Path) -> list[Path]:
    """A study keeps the results of variables that it no longer has. Its summary lists the present ones."""
    models = [*folder.glob("adaptive/model.nc"), *sorted(folder.glob("*/adaptive/model.nc"))]
    if len(models) < 2 or (folder / "model.nc").exists():
        return []
    results, listed = folder.resolve().parent, set[Path]()
    with suppress(OSError, KeyError, ValueError), open(results / "summary.csv", encoding="utf-8") as file:
        listed = {results / row["study"] / "adaptive/model.nc" for row in csv.DictReader(file)}
    present = [model for model in models if model.resolve() in listed]
    if max(models, key=lambda model: model.stat().st_mtime) in present:
        return present
    # There is one model beside those of several variables, and either may be old.
    if models[0].parent.parent == folder:
        raise InputError(f"{folder} holds the models of two fits. Remove one, or name a model's file.")
    return models


def outdated_files(folder: Path, results: Iterable[Path], sources: Iterable[Path]) -> list[Path]:
    """The earlier fit's files that the new `results`, named relative to `folder`, will not replace.

    The `sources` of the new fit are never among them.
    """
    kept = [path for path in (*(folder / result for result in results), *sources) if path.exists()]
    places = [folder, *_linked_folders(folder)]
    candidates = [place / name for place in places for name in ("model.nc", *SIGNATURES)]
    return [
        path for path in candidates if path.is_file() and not any(map(path.samefile, kept)) and _is_ours(path)
    ]


def remove_outdated(files: Iterable[Path], folder: Path) -> None:
    """A subfolder goes too, once nothing is left in it."""
    for path in files:
        path.unlink(missing_ok=True)
        if path.parent != folder:
            with suppress(OSError):
                path.parent.rmdir()


def _linked_folders(folder: Path) -> list[Path]:
    page = folder / FRONT_PAGE
    if not (page.is_file() and _is_ours(page)):
        return []
    links = re.findall(r'<a href="([^"/]+)/report\.html">', page.read_text("utf-8", "replace"))
    names = [name for name in dict.fromkeys(map(unquote, links)) if re.fullmatch(r"(?!\.)[\w.+-]+", name)]
    return [folder / name for name in names if not (folder / name).is_symlink()]


def _is_ours(path: Path) -> bool:
    """Whether `snc fit` wrote this file. It writes no links."""
    if path.is_symlink():
        return False
    try:
        if path.name == "model.nc":  # only the command records the files that it read
            return isinstance(model := read_tree(path), Surrogate) and "files" in model.record.provenance
        with path.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as content:
            return re.search(SIGNATURES[path.name], content) is not None
    except (InputError, OSError, ValueError):  # damaged, unreadable or empty
        return False
