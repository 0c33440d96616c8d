"""The secrets that a node runs with, from its settings or from its data folder."""

import base64
import secrets
from dataclasses import dataclass

from retenda_server.settings import Settings
from retenda_service.errors import StartupError
from retenda_service.secret_files import check_token, kept_secret, secret_path, trimmed


@dataclass(frozen=True, repr=False)
class Secrets:
    admin_token: str
    auditor_token: str
    secret_key: str
    webhook_secret: str | None


def load_secrets(settings: Settings, *, database_is_new: bool) -> Secrets:
    """Take each secret from its setting, or else from the data folder, generating it if need be."""
    key_exists = settings.secret_key or secret_path(settings.data_dir, "secret_key").exists()
    if not (key_exists or database_is_new or settings.nats_url):
        raise StartupError(
            "the database exists but its secret key is missing: set RETENDA_SECRET_KEY, "
            f"or restore {secret_path(settings.data_dir, 'secret_key')}"
        )
    found = Secrets(
        _secret(settings, "admin_token", secrets.token_hex(24)),
        _secret(settings, "auditor_token", secrets.token_hex(24)),
        _secret(settings, "secret_key", secrets.token_hex(32)),
        _secret(settings, "webhook_secret", _new_webhook_secret())
        if settings.webhook_url
        else None,
    )
    if len(trimmed(found.secret_key) if database_is_new else found.secret_key) < 32:
        raise StartupError("RETENDA_SECRET_KEY must have 32 characters or more")
    if found.admin_token == found.auditor_token:
        raise StartupError("RETENDA_ADMIN_TOKEN and RETENDA_AUDITOR_TOKEN must differ")
    check_token("RETENDA_ADMIN_TOKEN", found.admin_token)
    check_token("RETENDA_AUDITOR_TOKEN", found.auditor_token)
    return found


def _new_webhook_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def _secret(settings: Settings, name: str, fresh: str) -> str:
    given: str | None = getattr(settings, name)
    if given:
        return given
    if settings.nats_url:
        raise StartupError(f"RETENDA_{name.upper()} must be set, and the same on every node")
    return kept_secret(settings.data_dir, name, fresh)
