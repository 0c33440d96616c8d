"""Files that commands write: private, and whole or not at all."""

import errno
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from retenda_protocol.errors import InputError

_OF_THE_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS)


def save(path: Path, pieces: Iterable[bytes]) -> None:
    try:
        _write(path, pieces)
    except OSError as error:
        if error.errno in _OF_THE_DISK:  # Other failures may be those of the pieces' source.
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        raise


def _write(path: Path, pieces: Iterable[bytes]) -> None:
    if path.exists() and not path.is_file():  # Such as a pipe, which cannot be replaced.
        with path.open("wb") as stream:
            stream.writelines(pieces)
        return
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        descriptor = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def save_or_print(path: Path | None, pieces: Iterable[bytes]) -> None:
    if path:
        save(path, pieces)
    else:
        sys.stdout.buffer.writelines(pieces)
        sys.stdout.buffer.flush()
