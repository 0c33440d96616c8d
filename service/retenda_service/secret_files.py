"""Secrets that a single machine generates for itself, each in a file of its data folder."""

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
    return path.read_text(encoding="utf-8-sig").strip()


def check_token(setting: str, token: str) -> None:
    if not (token and token.isascii() and token.isprintable() and token == token.strip()):
        raise StartupError(f"{setting} must be printable ASCII, to fit in a header")
