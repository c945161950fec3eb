"""Where the workflow's files are: in the wheel, or at the top of a checkout."""

from collections.abc import Iterable
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[2]
# pyproject.toml puts the checkout's Snakefile, workflow/, profiles/ and config/ into the wheel, as they are.
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]


def package_files(patterns: Iterable[str]) -> list[Path]:
    """The files of the package that match. A pattern that matches none has been left behind by a move, and
    the results that rest on those files would never be made again."""
    matches = {pattern: list(PACKAGE.glob(pattern)) for pattern in patterns}
    if unmatched := [pattern for pattern, paths in matches.items() if not paths]:
        raise FileNotFoundError(f"No file in {PACKAGE} matches {', '.join(unmatched)}.")
    return sorted(path for paths in matches.values() for path in paths)
