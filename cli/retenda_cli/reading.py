"""How commands read the files that they are given. Each refusal names its file."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError, LimitError

T = TypeVar("T")
IdsFile = Annotated[
    Path | None, typer.Option(help="What --out wrote, or any table with a column `id`.")
]


def read_file(path: Path, most_bytes: int = limits.DOCUMENT_BYTES) -> bytes:
    """The whole of a file, or of a pipe."""
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > most_bytes
            data = b"" if too_large else file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if too_large or len(data) > most_bytes:
        raise LimitError(f"{path} is larger than the limit of {most_bytes:,} bytes")
    return data


def parse_file(
    path: Path, parse: Callable[[bytes], T], most_bytes: int = limits.DOCUMENT_BYTES
) -> T:
    data = read_file(path, most_bytes)
    try:
        return parse(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_text(path: Path, most_bytes: int = limits.DOCUMENT_BYTES) -> str:
    from retenda_files.decoding import decode

    return decode(read_file(path, most_bytes))


def read_key_set(file: Path | None) -> Json | None:
    from retenda_files.documents import read_json

    if file is None:
        return None
    key_set = read_json(read_file(file))
    if not (isinstance(key_set, dict) and key_set.get("keys")):
        raise InputError(f"{file} is not a JWK set, as /v1/keys gives")
    return key_set


def read_ids(ids: list[str] | None, file: Path | None) -> list[str]:
    """The ids to acknowledge, from the command line or from an exported list."""
    from retenda_files.erasures import read_erasure_ids

    if bool(ids) == bool(file):
        raise InputError("give either ids, or --file")
    return read_erasure_ids(read_file(file, limits.ROSTER_BYTES)) if file else ids or []
