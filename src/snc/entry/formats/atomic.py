"""Writing a file so that it appears whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary name beside `path`, with its suffix, which takes its place if the block succeeds."""
    target = Path(path).expanduser()
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".partial-{uuid4().hex[:12]}{target.suffix}")
    try:
        yield temporary
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


@contextmanager
def folder_aside(folder: Path) -> Iterator[Path]:
    """A temporary folder inside `folder`, which is removed however the block ends.

    `folder` is removed too if it was made here and is still empty. A second Ctrl-C does not stop the removal.
    """
    aside, new = folder / f".partial-{uuid4().hex[:12]}", not folder.exists()
    try:
        aside.mkdir(parents=True)
        yield aside
    finally:
        while aside.exists():
            with suppress(KeyboardInterrupt):
                shutil.rmtree(aside)
        if new and not any(folder.glob("*")):
            shutil.rmtree(folder, ignore_errors=True)
