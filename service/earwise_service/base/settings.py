"""The operator's settings. Each is a flag, or else the variable `EARWISE_<FLAG>`."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from platformdirs import user_data_path
from pydantic import (
    Field,
    FilePath,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticUseDefault
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from earwise.base.errors import OptionError, explain
from earwise.session.options import SpeakerId
from earwise_service.base.cores import usable_cores
from earwise_service.base.logs import LogFormat

TENANT_PATTERN = r"^[\w.-]{1,64}$"
_STREAMS_PER_WORKER = 16

Port = Annotated[int, Field(ge=0, le=65535)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="EARWISE_", env_ignore_empty=True, allow_inf_nan=False
    )

    host: str = "127.0.0.1"
    port: Port = 8000
    workers: PositiveInt = Field(default_factory=usable_cores)
    scheduler: str | None = None
    model: str = "default"
    weights: Path | None = None
    proposer: SecretStr | None = None
    """It is secret because a URL may hold a password."""
    multilingual: bool = False
    """Whether the weights for other languages are loaded at the start, not at their first use."""
    log_format: LogFormat = LogFormat.TEXT
    unload_after: PositiveFloat | None = None
    engine_timeout: PositiveFloat = 20.0

    store: str = Field(default_factory=lambda: f"sqlite:///{user_data_path('earwise')}/profiles.db")
    spool: Path | None = None
    tenant: str = Field("default", pattern=TENANT_PATTERN)
    keep_features: float = Field(3600.0, ge=0, le=365 * 86_400)
    keep_wording: bool = True

    tune: Literal["idle", "request", "off"] = "idle"
    teacher: str | None = Field(None, repr=False)
    """It is never shown, because a URL may hold a password."""
    keep_spectra: float | None = Field(None, ge=0, le=365 * 86_400)
    """None means as long as `keep_features`."""

    api_key: SecretStr | None = Field(None, min_length=1)
    keys_file: Path | None = None
    allow_origin: Annotated[list[str], NoDecode] = []
    tls_cert: FilePath | None = None
    tls_key: FilePath | None = None
    wyoming_port: Port | None = None
    wyoming_speaker: SpeakerId | None = None

    max_lag: PositiveFloat = 8.0
    max_streams: PositiveInt | None = None
    max_upload_mb: PositiveFloat = 4096.0
    max_upload_hours: PositiveFloat = 24.0
    max_connection_hours: PositiveFloat | None = None
    idle_seconds: float = Field(600.0, gt=0, le=7 * 86_400)

    @property
    def revealed_proposer(self) -> str | None:
        return self.proposer.get_secret_value() if self.proposer else None

    @property
    def example_seconds(self) -> float:
        """How long an example is kept for tuning. It holds text, so it counts as wording."""
        if self.tune == "off" or not self.keep_wording:
            return 0.0
        return self.keep_features if self.keep_spectra is None else self.keep_spectra

    @property
    def most_streams(self) -> int:
        return self.max_streams or _STREAMS_PER_WORKER * self.workers

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    @field_validator("port", "wyoming_port", mode="before")
    @classmethod
    def _ignore_service_links(cls, given: object) -> object:
        """For a Service named `earwise`, Kubernetes sets `EARWISE_PORT=tcp://…` in every pod."""
        if isinstance(given, str) and re.match("(tcp|udp|sctp)://", given):
            raise PydanticUseDefault
        return given

    @field_validator("allow_origin", mode="before")
    @classmethod
    def _read_origins(cls, given: str | list[str]) -> list[str]:
        texts = re.findall(r"[^\s,]+", given if isinstance(given, str) else " ".join(given))
        origins = [text.lower().removesuffix("/") for text in texts]
        if not all(re.fullmatch(r"\*|[a-z+-]+://[\w.:\[\]-]+", origin) for origin in origins):
            raise ValueError("expected an origin such as https://app.example, or *")
        return origins

    @model_validator(mode="after")
    def _check_pairs(self) -> Self:
        if self.tls_key and not self.tls_cert:
            raise ValueError("tls-key needs tls-cert")
        if self.wyoming_speaker and self.wyoming_port is None:
            raise ValueError("wyoming-speaker needs wyoming-port")
        return self


def read_settings(**flags: Any) -> Settings:
    """Flags that are None were not given."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        raise OptionError(explain(error)) from error
