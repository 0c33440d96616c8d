"""Settings from the environment, and the secrets that a single machine generates for itself."""

import base64
import os
import secrets
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from retenda_protocol import limits
from retenda_server.errors import StartupError


class Settings(BaseSettings):
    """Each is read from `RETENDA_` and its name in capitals. `docs/deployment.md` lists them."""

    model_config = SettingsConfigDict(env_prefix="RETENDA_", env_ignore_empty=True, frozen=True)

    data_dir: Path = Path("retenda-data")
    admin_token: str | None = Field(default=None, repr=False)
    auditor_token: str | None = Field(default=None, repr=False)
    secret_key: str | None = Field(default=None, repr=False)
    public_url: str | None = None
    database_url: str | None = Field(default=None, repr=False)
    nats_url: str | None = Field(default=None, repr=False)
    webhook_url: str | None = Field(default=None, repr=False)
    webhook_secret: str | None = Field(default=None, repr=False)
    reopen_seconds: float = Field(default=15, gt=0, le=86_400)
    keepalive_seconds: float = Field(default=limits.WINDOW_SECONDS, ge=0.1, le=3600)

    @field_validator("public_url", "webhook_url")
    @classmethod
    def _is_web_address(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError("must be an http:// or https:// address")
        return url

    @field_validator("public_url")
    @classmethod
    def _can_begin_a_link(cls, url: str | None) -> str | None:
        if url is not None and ("?" in url or "#" in url):
            raise ValueError("may have a path, but no ? or #")
        return url


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = (
            f"RETENDA_{str(fault['loc'][0]).upper()}: {fault['msg'].removeprefix('Value error, ')}"
            for fault in error.errors()
        )
        raise StartupError("; ".join(faults)) from None


@dataclass(frozen=True, repr=False)
class Secrets:
    admin_token: str
    auditor_token: str
    secret_key: str
    webhook_secret: str | None


def secret_path(settings: Settings, name: str) -> Path:
    return settings.data_dir / name.replace("_", "-")


def load_secrets(settings: Settings, *, database_is_new: bool) -> Secrets:
    """Take each secret from its setting, or else from the data folder, generating it if need be."""
    key_exists = settings.secret_key or secret_path(settings, "secret_key").exists()
    if not (key_exists or database_is_new or settings.nats_url):
        raise StartupError(
            "the database exists but its secret key is missing: set RETENDA_SECRET_KEY, "
            f"or restore {secret_path(settings, 'secret_key')}"
        )
    found = Secrets(
        _secret(settings, "admin_token", secrets.token_hex(24)),
        _secret(settings, "auditor_token", secrets.token_hex(24)),
        _secret(settings, "secret_key", secrets.token_hex(32)),
        _secret(settings, "webhook_secret", _new_webhook_secret())
        if settings.webhook_url
        else None,
    )
    if len(found.secret_key) < 32:
        raise StartupError("RETENDA_SECRET_KEY must have 32 characters or more")
    if found.admin_token == found.auditor_token:
        raise StartupError("RETENDA_ADMIN_TOKEN and RETENDA_AUDITOR_TOKEN must differ")
    for name, token in (("ADMIN", found.admin_token), ("AUDITOR", found.auditor_token)):
        if not (token and token.isascii() and token.isprintable() and token == token.strip()):
            raise StartupError(f"RETENDA_{name}_TOKEN must be printable ASCII, to fit in a header")
    return found


def _new_webhook_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def _secret(settings: Settings, name: str, fresh: str) -> str:
    given: str | None = getattr(settings, name)
    if given:
        return given
    if settings.nats_url:
        raise StartupError(f"RETENDA_{name.upper()} must be set, and the same on every node")
    path = secret_path(settings, name)
    if not path.exists():
        _write_durably(path, fresh)
    return path.read_text(encoding="utf-8-sig").strip()


def _write_durably(path: Path, text: str) -> None:
    """Whole or not at all, and on disk before anything is sealed under it."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    with os.fdopen(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(text + "\n")
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        os.fsync(folder)
        os.close(folder)
