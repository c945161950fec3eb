"""Where the workflow's files are: in the wheel, or at the top of a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
# pyproject.toml puts the checkout's Snakefile, workflow/, profiles/ and config/ into the wheel, as they are.
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]
