"""Files that gzip, bzip2 or xz has packed, and tar archives. They are measured before they are unpacked."""

import bz2
import gzip
import lzma
import re
import shutil
import tarfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from snc.base.errors import InputError
from snc.base.sizes import MAX_BYTES

OPENERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ": lzma.open}
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError)


def head_of(path: Path) -> bytes:
    """Nothing, for a folder."""
    if path.is_dir():
        return b""
    with path.open("rb") as file:
        return file.read(4096)


def _opener(path: Path) -> Any:
    head = head_of(path)
    return next((opener for magic, opener in OPENERS.items() if re.match(magic, head)), None)


def is_archive(path: Path) -> bool:
    try:
        with (_opener(path) or open)(path, "rb") as file:
            return bool(file.read(262)[257:] == b"ustar")
    except DAMAGE:
        return False


@contextmanager
def unpacked(path: Path, archive: bool = False) -> Iterator[Path]:
    """The file itself, or else a plain copy of it. An `archive` gives a folder with its ordinary files."""
    opener = _opener(path)
    if not (opener or archive):
        yield path
        return
    with TemporaryDirectory(prefix="snc-") as folder:
        copy = Path(folder, path.name)
        try:
            with (opener or open)(path, "rb") as file:
                if opener and file.seek(MAX_BYTES) == MAX_BYTES and file.read(1):
                    raise _too_large(path)
                file.seek(0)
                (_extract if archive else _copy)(file, copy)
        except DAMAGE as error:
            raise InputError(f"{path} cannot be unpacked: it is cut short or damaged ({error}).") from None
        try:
            yield copy
        except InputError as error:  # the user knows nothing of the copy
            raise type(error)(str(error).replace(str(copy), str(path))) from None


def _too_large(path: Path) -> InputError:
    return InputError(f"{path} unpacks to over {MAX_BYTES >> 30} GiB, the limit for a packed file.")


def _copy(file: Any, target: Path) -> None:
    with target.open("wb") as plain:
        shutil.copyfileobj(file, plain)


def _extract(file: Any, folder: Path) -> None:
    folder.mkdir()
    with tarfile.open(fileobj=file, mode="r:") as archive:
        members = [member for member in archive if member.isfile()]
        if sum(member.size for member in members if member.issparse()) > MAX_BYTES:
            raise _too_large(folder)
        archive.extractall(folder, members, filter="data")
