"""Site settings, from `gridnight.toml` and from `GRIDNIGHT_*` variables, which win."""

import os
import tomllib
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, NoDecode, SettingsConfigDict

from analytics.days import check_zone
from analytics.errors import UsageError

FILE_NAME = "gridnight.toml"
_PREFIX = "GRIDNIGHT_"

Folder = Annotated[Path, AfterValidator(lambda path: path.expanduser().absolute())]
Zone = Annotated[str, AfterValidator(check_zone)]


def _default_home() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share").expanduser() / "gridnight"


def _default_cache() -> Path:
    # Under root the server runs as another user, who cannot read root's own cache.
    shared = "/var/cache" if os.geteuid() == 0 else os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(shared).expanduser() / "gridnight"


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class DropFolder(BaseModel):
    """`files` maps a pattern, such as "meters/*.csv", to the options that its files are loaded with."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    folder: Folder | None = None
    settle_seconds: float = Field(default=60, ge=0)
    files: dict[str, dict[str, Any]] = Field(default_factory=dict)


class Schedule(BaseModel):
    """When and how Airflow runs. `timezone` defaults to the site's, and `parallelism` to `workers`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    timezone: Zone | None = None
    nightly_at: time = time(2)
    maintenance_at: time = time(12)
    intraday_minutes: Annotated[Literal[5, 10, 15, 20, 30, 60], BeforeValidator(int)] = 5
    catch_up_days: int = Field(default=45, ge=0, le=90)
    retries: int = Field(default=2, ge=0, le=100)
    retry_minutes: float = Field(default=5, gt=0, le=1440)
    timeout_hours: float = Field(default=6, gt=0, le=168)
    parallelism: int | None = Field(default=None, ge=1, le=512)
    intraday_pool: str = "default_pool"
    broker_url: SecretStr | None = None
    password: SecretStr | None = Field(default=None, min_length=12)


def _check_web_address(url: SecretStr) -> SecretStr:
    if not url.get_secret_value().startswith(("http://", "https://")):
        raise ValueError("it must start with http:// or https://")
    return url


def _split_words(value: Any) -> Any:
    return value.split() if isinstance(value, str) else value


class Alerts(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    webhook_url: Annotated[SecretStr, AfterValidator(_check_web_address)] | None = None
    # Services as Apprise writes them. In a variable, with spaces between them.
    urls: Annotated[tuple[SecretStr, ...], NoDecode, BeforeValidator(_split_words)] = ()
    stale_input_days: float = Field(default=1, gt=0, le=366)


# The choice of model looks back four weeks.
ResultDays = Annotated[int, Field(ge=30, le=36_500)]


class Maintenance(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    pmu_retention_days: int | None = Field(default=None, ge=1, le=36_500)
    results_retention_days: ResultDays | None = None
    job_retention_days: dict[str, ResultDays] = Field(default_factory=dict)
    compress: bool = True
    compress_after_days: int = Field(default=30, ge=0, le=36_500)
    backup_folder: Folder | None = None
    backups_kept: int = Field(default=7, ge=1)


class OpenMeteo(BaseModel):
    """Nothing is sent to the service without `consent`. `url` stands for all its addresses."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    consent: bool = False
    url: Annotated[SecretStr, AfterValidator(_check_web_address)] | None = None
    api_key: SecretStr | None = None
    share_km: float = Field(default=10, ge=1, le=500)
    history_years: int = Field(default=3, ge=0, le=30)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=_PREFIX, env_nested_delimiter="__", env_ignore_empty=True, frozen=True
    )

    home: Folder = Field(default_factory=_default_home)
    database_url: SecretStr | None = None
    cache_dir: Folder = Field(default_factory=_default_cache)
    debian_mirror: str | None = None
    workers: int = Field(default_factory=_usable_cores, ge=1)
    timezone: Zone | None = None
    lock_wait_seconds: float = Field(default=30, ge=1, le=86_400)
    drop: DropFolder = Field(default_factory=DropFolder)
    schedule: Schedule = Field(default_factory=Schedule)
    alerts: Alerts = Field(default_factory=Alerts)
    maintenance: Maintenance = Field(default_factory=Maintenance)
    open_meteo: OpenMeteo = Field(default_factory=OpenMeteo)
    # Site-wide values of the keys that `gridnight set` takes, such as "forecast.models".
    subject_defaults: dict[str, Any] = Field(default_factory=dict)

    @property
    def schedule_zone(self) -> str:
        return self.schedule.timezone or self.timezone or "UTC"

    @property
    def parallelism(self) -> int:
        return self.schedule.parallelism or self.workers


def settings_file() -> Path | None:
    """GRIDNIGHT_CONFIG, else gridnight.toml in the working folder, else the one in the home."""
    if named := os.environ.get(f"{_PREFIX}CONFIG"):
        return Path(named).absolute()
    home = Path(os.environ.get(f"{_PREFIX}HOME") or _default_home()).expanduser()
    return next((path for path in (Path.cwd() / FILE_NAME, home / FILE_NAME) if path.is_file()), None)


def load_settings() -> Settings:
    path = settings_file()
    from_file = _read(path) if path else {}
    site = {key: from_file.pop(key) for key in Settings.model_fields if key in from_file}
    for key, value in EnvSettingsSource(Settings)().items():
        site[key] = site.get(key, {}) | value if isinstance(value, dict) else value
    site["subject_defaults"] = _flatten(from_file) | _subject_defaults_in_environment()
    try:
        return Settings(**site)
    except ValidationError as error:
        raise UsageError(f"{path or FILE_NAME} or a {_PREFIX}* variable: {explain(error)}") from None


def explain(error: ValidationError, prefix: str = "") -> str:
    """A validation failure in one line, without the values, which may be secret."""
    return "; ".join(
        f"{prefix}{'.'.join(map(str, problem['loc']))}".rstrip(".")
        + f": {problem['msg'].removeprefix('Value error, ')}"
        for problem in error.errors()
    )


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise UsageError(f"{path} cannot be read: {error}. Mend the file, or remove it.") from None


def _flatten(tables: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, entry in tables.items():
        flat |= (
            {f"{name}.{key}": item for key, item in entry.items()}
            if isinstance(entry, dict)
            else {name: entry}
        )
    return flat


def _subject_defaults_in_environment() -> dict[str, str]:
    """GRIDNIGHT_FORECAST__MODELS stands for forecast.models."""
    found = {}
    for variable, value in os.environ.items():
        section, separator, key = variable.removeprefix(_PREFIX).lower().partition("__")
        is_subject_key = separator or section in ("weather", "calendar", "holidays", "location")
        if variable.startswith(_PREFIX) and is_subject_key and section not in Settings.model_fields:
            found[f"{section}.{key}" if key else section] = value
    return found
