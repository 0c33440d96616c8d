"""Secrets as they are given, and those that a single machine keeps in its data folder."""

import codecs
from pathlib import Path

from retenda_files.saving import save
from retenda_service.errors import StartupError


def secret_path(data_dir: Path, name: str) -> Path:
    return data_dir / name.replace("_", "-")


def kept_secret(data_dir: Path, name: str, fresh: str) -> str:
    """The secret in its file. If there is none, `fresh` is on the disk before it is returned."""
    path = secret_path(data_dir, name)
    if not path.exists():
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        save(path, [fresh.encode() + b"\n"])
    is_utf_16 = path.read_bytes().startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return trimmed(path.read_text(encoding="utf-16" if is_utf_16 else "utf-8"))


def trimmed(text: str) -> str:
    """Without the byte order mark, spaces and line breaks that a file or a CI secret adds."""
    return text.removeprefix("\ufeff").strip()


def check_token(setting: str, token: str) -> None:
    if not (token and token.isascii() and token.isprintable() and token == token.strip()):
        raise StartupError(f"{setting} must be printable ASCII, to fit in a header")
