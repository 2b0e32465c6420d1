"""The operator's settings. Each is a flag, or else the variable `EARWISE_<FLAG>`."""

import os
from pathlib import Path
from typing import Any

from platformdirs import user_data_path
from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from earwise.errors import OptionError, explain


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="EARWISE_", env_ignore_empty=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: PositiveInt = Field(default_factory=usable_cores)
    model: str = "default"
    weights: Path | None = None
    store: str = Field(default_factory=lambda: f"sqlite:///{user_data_path('earwise')}/profiles.db")
    max_lag: PositiveFloat = 8.0
    keep_features: float = Field(3600.0, ge=0, le=365 * 86_400)
    keep_wording: bool = True
    api_key: SecretStr | None = Field(None, min_length=1)


def read_settings(**flags: Any) -> Settings:
    """Flags that are None were not given."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        raise OptionError(explain(error)) from error
