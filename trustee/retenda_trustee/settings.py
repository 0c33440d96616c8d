"""Settings from the environment. None of them is needed."""

from pathlib import Path

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from retenda_protocol.terms import texts
from retenda_service.errors import StartupError
from retenda_service.secret_files import trimmed


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="RETENDA_", env_ignore_empty=True, frozen=True)

    data_dir: Path = Path("retenda-trustee-data")
    trustee_name: str = "Retenda trustee"
    trustee_token: str | None = Field(default=None, repr=False)

    @field_validator("trustee_token")
    @classmethod
    def _trimmed(cls, token: str | None) -> str | None:
        return trimmed(token or "") or None

    @property
    def database_path(self) -> Path:
        return self.data_dir / "trustee.db"


def read_settings() -> Settings:
    settings = Settings()
    try:
        texts.name(settings.trustee_name)
    except ValueError as error:
        raise StartupError(f"RETENDA_TRUSTEE_NAME {error}") from None
    return settings
