"""Settings from the environment."""

import re
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import Field, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from retenda_network.proxies import is_loopback
from retenda_protocol import limits
from retenda_service.errors import StartupError
from retenda_service.secret_files import trimmed


class OidcSettings(NamedTuple):
    issuer: str
    client_id: str
    client_secret: str
    admin_group: str | None
    auditor_group: str | None
    scopes: str | None
    groups_claim: str | None


class Settings(BaseSettings):
    """Each is read from `RETENDA_` and its name in capitals. `docs/settings.md` lists them."""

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
    oidc_issuer: str | None = None
    oidc_client_id: str | None = None
    oidc_client_secret: str | None = Field(default=None, repr=False)
    oidc_admin_group: str | None = None
    oidc_auditor_group: str | None = None
    oidc_scopes: str | None = None
    oidc_groups_claim: str | None = None
    vault_url: str | None = None
    vault_token: str | None = Field(default=None, repr=False)
    vault_token_file: Path | None = None
    vault_mount: str = Field(default="transit", pattern=r"^[A-Za-z0-9_.-]+(/[A-Za-z0-9_.-]+)*$")
    reopen_seconds: float = Field(default=15, gt=0, le=86_400)
    keepalive_seconds: float = Field(default=limits.WINDOW_SECONDS, ge=0.1, le=3600)

    @model_validator(mode="before")
    @classmethod
    def _trimmed(cls, given: dict[str, object]) -> dict[str, object]:
        """A blank setting is not set. Two stay as they are, since stored data depends on them."""
        as_they_are = ("data_dir", "secret_key")
        found = {
            name: trimmed(value) if isinstance(value, str) and name not in as_they_are else value
            for name, value in given.items()
        }
        return {name: value for name, value in found.items() if value != ""}

    @field_validator("oidc_scopes")
    @classmethod
    def _with_openid(cls, scopes: str | None) -> str | None:
        if scopes is None:
            return None
        if not re.fullmatch(r"[\s!#-\[\]-~]*", scopes):  # RFC 6749, 3.3.
            raise ValueError("must be names of scopes with spaces between, and no quotes")
        return " ".join(dict.fromkeys(["openid", *scopes.replace(",", " ").split()]))

    @field_validator("public_url", "webhook_url", "trustee_url", "vault_url", "oidc_issuer")
    @classmethod
    def _is_web_address(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError("must be an http:// or https:// address")
        return url

    @field_validator("public_url", "trustee_url", "vault_url", "oidc_issuer")
    @classmethod
    def _can_begin_a_link(cls, url: str | None) -> str | None:
        if url is not None and ("?" in url or "#" in url):
            raise ValueError("may have a path, but no ? or #")
        return url

    @field_validator("oidc_issuer")
    @classmethod
    def _is_private(cls, url: str | None) -> str | None:
        if url is not None and urlsplit(url).scheme != "https" and not is_loopback(url):
            raise ValueError("must be an https:// address, unless it is on this machine")
        return url

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        """Half a set-up is refused, or the operator would count on protection that is off."""
        sign_on = {
            "RETENDA_OIDC_ISSUER": self.oidc_issuer,
            "RETENDA_OIDC_CLIENT_ID": self.oidc_client_id,
            "RETENDA_OIDC_CLIENT_SECRET": self.oidc_client_secret,
            "RETENDA_OIDC_ADMIN_GROUP or RETENDA_OIDC_AUDITOR_GROUP": (
                self.oidc_admin_group or self.oidc_auditor_group
            ),
        }
        vault = {
            "RETENDA_VAULT_URL": self.vault_url,
            "RETENDA_VAULT_TOKEN": self.vault_token or self.vault_token_file,
        }
        if self.vault_token and self.vault_token_file:
            raise ValueError("set RETENDA_VAULT_TOKEN or RETENDA_VAULT_TOKEN_FILE, and not both")
        for what, needed in (("single sign-on", sign_on), ("the vault", vault)):
            missing = [name for name, value in needed.items() if not value]
            if 0 < len(missing) < len(needed):
                raise ValueError(f"{what} also needs {', '.join(missing)}")
        if self.oidc_admin_group and self.oidc_admin_group == self.oidc_auditor_group:
            raise ValueError("RETENDA_OIDC_ADMIN_GROUP and RETENDA_OIDC_AUDITOR_GROUP must differ")
        return self

    @property
    def oidc(self) -> OidcSettings | None:
        if not (self.oidc_issuer and self.oidc_client_id and self.oidc_client_secret):
            return None
        client = self.oidc_issuer, self.oidc_client_id, self.oidc_client_secret
        groups = self.oidc_admin_group, self.oidc_auditor_group
        return OidcSettings(*client, *groups, self.oidc_scopes, self.oidc_groups_claim)


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = (
            "".join(f"RETENDA_{str(name).upper()}: " for name in fault["loc"][:1])
            + fault["msg"].removeprefix("Value error, ")
            for fault in error.errors()
        )
        raise StartupError("; ".join(faults)) from None
