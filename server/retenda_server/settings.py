"""Settings from the environment."""

from pathlib import Path
from urllib.parse import urlsplit

from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from retenda_protocol import limits
from retenda_service.errors import StartupError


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
    trustee_url: str | None = None
    trustee_token: str | None = Field(default=None, repr=False)
    vault_url: str | None = None
    vault_token: str | None = Field(default=None, repr=False)
    vault_mount: str = Field(default="transit", pattern=r"^[A-Za-z0-9_.-]+(/[A-Za-z0-9_.-]+)*$")
    reopen_seconds: float = Field(default=15, gt=0, le=86_400)
    keepalive_seconds: float = Field(default=limits.WINDOW_SECONDS, ge=0.1, le=3600)

    @field_validator("public_url", "webhook_url", "trustee_url", "vault_url")
    @classmethod
    def _is_web_address(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError("must be an http:// or https:// address")
        return url

    @field_validator("public_url", "trustee_url", "vault_url")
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
