"""The one way in which a file is written: whole or not at all, and on the disk once it is there."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from retenda_protocol.errors import InputError

_OF_THE_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS)


def save(path: Path, pieces: Iterable[bytes], *, private: bool = True) -> None:
    """Write the pieces as one file. Only its owner can read a private file."""
    try:
        if path.exists() and not path.is_file():  # Such as a pipe, which cannot be replaced.
            with path.open("wb") as stream:
                stream.writelines(pieces)
        else:
            with replacing(path, private=private) as partial, partial.open("wb") as file:
                file.writelines(pieces)
    except OSError as error:
        if error.errno in _OF_THE_DISK:  # Other failures may be those of the pieces' source.
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        raise


@contextmanager
def replacing(path: Path, *, private: bool = True) -> Iterator[Path]:
    """An empty file to fill, which takes the place of `path` if the block ends well."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.unlink(missing_ok=True)  # A killed run may have had the same process id.
        partial.touch(0o600 if private else 0o666, exist_ok=False)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        yield partial
        _sync(partial, os.O_RDWR)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder.
        _sync(path.parent, os.O_RDONLY)


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
