"""Telling whether a file's content has changed. Light to import, for the Snakefile's sake."""

import hashlib
import json
from functools import lru_cache
from pathlib import Path
from typing import Any


def digest(path: Path) -> str:
    """Of a file's content, or of the names and contents in a folder. Dates play no part."""
    if path.is_dir():
        return digest_of([[entry.name, digest(entry)] for entry in sorted(path.iterdir())])
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def signature(path: Path) -> str:
    """Changes with any write, even one that is undone: no program can set a file's `ctime` back.

    Empty for a file that is not there.
    """
    try:
        if path.is_dir():
            return digest_of([[entry.name, signature(entry)] for entry in sorted(path.iterdir())])
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return ""
    return f"{status.st_ino}-{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"


def mark(path: Path) -> list[str]:
    """The signature and the digest, from which `is_unchanged` tells a change without reading, if it can."""
    now = signature(path)
    return [now, _digest_at(path.absolute(), now) if now else ""]


def is_unchanged(path: Path, then: list[str]) -> bool:
    """A file that has been deleted, perhaps to save room, has not changed."""
    return signature(path) in ("", then[0]) or mark(path)[1] == then[1]


@lru_cache(maxsize=4096)
def _digest_at(path: Path, signature: str) -> str:
    return digest(path)
