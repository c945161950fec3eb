"""Files that gzip, bzip2 or xz has packed, and tar archives. They are measured before they are unpacked."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import tarfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from snc.base.errors import InputError
from snc.base.sizes import MAX_BYTES

OPENERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ": lzma.open}
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError)


def head_of(path: Path) -> bytes:
    """The first bytes of a file, by which its format is told. A folder has none."""
    if path.is_dir():
        return b""
    with path.open("rb") as file:
        return file.read(4096)


def _opener(path: Path) -> Any:
    head = head_of(path)
    return next((opener for magic, opener in OPENERS.items() if re.match(magic, head)), None)


def archive_of(path: Path) -> Path | None:
    """The tar archive that `path` is, or that it leads into, as `runs.tar.gz/runs/7/out.csv` does."""
    file = next((place for place in (path, *path.parents) if os.path.isfile(place)), None)
    if file is None:
        return None
    try:
        with (_opener(file) or open)(file, "rb") as stream:
            return file if stream.read(262)[257:] == b"ustar" else None
    except DAMAGE:
        return None


def is_archive(path: Path) -> bool:
    """Whether `path` is a tar archive, or a place inside one."""
    return archive_of(path) is not None


class ScratchFolder:
    """A temporary folder that is deleted once nothing refers to it.

    An array that is read from it on demand keeps a reference, because Zarr would take the files that are
    gone for chunks of zeros.
    """

    _existing = weakref.WeakValueDictionary[Path, "ScratchFolder"]()

    def __init__(self) -> None:
        self.path = Path(mkdtemp(prefix="snc-"))
        self._existing[self.path] = self
        weakref.finalize(self, _remove, self.path, os.getpid())

    @classmethod
    def around(cls, path: Path) -> "ScratchFolder | None":
        return next(filter(None, map(cls._existing.get, path.parents)), None)


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked process leaves the folder to its parent
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def unpacked(path: Path, archive: bool = False) -> Iterator[Path]:
    """The file itself, or else a plain copy of it.

    With `archive`, the copy is a folder with the archive's ordinary files. If `path` leads into the archive,
    the result leads to the same place in that folder.
    """
    packed_file = (archive and archive_of(path)) or path
    opener = _opener(packed_file)
    if not (opener or archive):
        yield path
        return
    scratch = ScratchFolder()
    copy = scratch.path / packed_file.name
    try:
        with (opener or open)(packed_file, "rb") as file:
            if opener and file.seek(MAX_BYTES) == MAX_BYTES and file.read(1):
                raise _too_large(packed_file)
            file.seek(0)
            if archive:
                _extract(file, copy, packed_file)
            else:
                _copy(file, copy)
    except DAMAGE as error:
        raise InputError(f"{packed_file} cannot be unpacked: it is cut short or damaged ({error}).") from None
    try:
        yield copy / path.relative_to(packed_file)
    except InputError as error:  # the user knows nothing of the copy
        raise type(error)(str(error).replace(str(copy), str(packed_file))) from None


def _too_large(path: Path) -> InputError:
    return InputError(f"{path} unpacks to over {MAX_BYTES >> 30} GiB, the limit for a packed file.")


def _copy(file: Any, target: Path) -> None:
    with target.open("wb") as plain:
        shutil.copyfileobj(file, plain)


def _extract(file: Any, folder: Path, path: Path) -> None:
    """Copy the contents of the ordinary files alone, so that no link, device or permission is ever made."""
    folder.mkdir()
    with tarfile.open(fileobj=file, mode="r:") as archive:
        members = [member for member in archive if member.isfile()]
        if sum(member.size for member in members if member.issparse()) > MAX_BYTES:
            raise _too_large(path)
        for member in members:
            target = folder / member.name.lstrip("/")
            if not target.resolve().is_relative_to(folder.resolve()):
                raise InputError(f"{path} cannot be unpacked: {member.name!r} would lie outside its folder.")
            target.parent.mkdir(parents=True, exist_ok=True)
            _copy(archive.extractfile(member), target)
