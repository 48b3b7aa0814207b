"""Settings, all read from FAIRNAV_* environment variables. docs/interface.md lists them."""

import os
from collections.abc import Callable, Mapping
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, PydanticBaseSettingsSource, SettingsConfigDict

from pipeline.errors import UsageError

PREFIX = "FAIRNAV_"
DEMO_FOLDER = "demo"  # in the home folder


def _read_with(parse: Callable[[str], object]) -> BeforeValidator:
    """Parse a variable's text. A value that the code passes, such as a Path, is left as it is."""
    return BeforeValidator(lambda value: parse(value) if isinstance(value, str) else value)


def _absolute_path(text: str) -> Path:
    return Path(text).expanduser().resolve()


def _existing_path(text: str) -> Path:
    path = _absolute_path(text)
    if not path.exists():
        raise ValueError("no such file or folder")
    return path


def _web_address(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("not a web address")
    return text.rstrip("/")


def _hour_and_minute(text: str) -> time:
    hour, minute = text.split(":")
    return time(int(hour), int(minute))


def _true_or_false(text: str) -> bool:
    if text.lower() not in ("1", "true", "0", "false"):
        raise ValueError("neither true nor false")
    return text.lower() in ("1", "true")


Folder = Annotated[Path, _read_with(_absolute_path)]
ExistingPath = Annotated[Path, _read_with(_existing_path)]
MoscowTime = Annotated[time, _read_with(_hour_and_minute)]
WholeNumber = Annotated[int, _read_with(int)]
Switch = Annotated[bool, _read_with(_true_or_false)]
WebAddress = Annotated[str, AfterValidator(_web_address)]

AN_ADDRESS = "a scheme and host, such as http://127.0.0.1:8000"
A_TIME = "a Moscow time, such as 19:10"
SOME_SECONDS = "a number of seconds, 0 or more"


class Settings(BaseSettings):
    """Each field is set by the variable of its name: `moex_url` by FAIRNAV_MOEX_URL.

    A field's description ends the message for a bad value: "FAIRNAV_HOME must be a folder".
    A URL may hold a password, so no message shows a value, and the repr shows no URL.
    """

    model_config = SettingsConfigDict(
        env_prefix=PREFIX, frozen=True, allow_inf_nan=False, hide_input_in_errors=True, validate_default=False
    )

    home: Folder = Field(default_factory=lambda: Path.home() / ".fairnav", description="a folder")
    database_url: str | None = Field(default=None, repr=False, description="a PostgreSQL URL")
    book: Folder | None = Field(default=None, description="a folder")
    moex_url: WebAddress = Field(default="https://iss.moex.com", repr=False, description=AN_ADDRESS)
    cbr_url: WebAddress = Field(default="https://www.cbr.ru", repr=False, description=AN_ADDRESS)
    treasury_url: WebAddress = Field(default="https://home.treasury.gov", repr=False, description=AN_ADDRESS)
    request_interval: float = Field(default=0.2, ge=0, description=SOME_SECONDS)
    request_timeout: float = Field(default=15.0, ge=0.001, description="a number of seconds above 0")
    request_attempts: WholeNumber = Field(default=4, ge=1, description="a whole number, 1 or more")
    retry_delay: float = Field(default=0.5, ge=0, description=SOME_SECONDS)
    max_reply_mb: float = Field(default=64.0, ge=0.001, description="a number of megabytes above 0")
    ca_bundle: ExistingPath | None = Field(default=None, description="a file or folder of certificates that exists")
    session_close: MoscowTime | None = Field(default=None, description=A_TIME)
    capture_time: MoscowTime = Field(default=time(19, 10), description=A_TIME)
    wait_hours: float = Field(default=12.0, ge=0, description="a number of hours, 0 or more")
    price_centre: Switch = Field(default=False, description="true or false")
    report_language: Literal["en", "ru"] = Field(default="en", description="en or ru")
    alert_email: str | None = Field(default=None, description="addresses with commas between them")
    mail_from: str | None = Field(default=None, pattern=r"^[^\r\n]+@[^\r\n]+$", description="a mail address")
    catch_up_days: WholeNumber = Field(default=14, ge=1, le=366, description="a whole number of days, from 1 to 366")
    backup_folder: Folder | None = Field(default=None, description="a folder")
    backups_kept: WholeNumber = Field(default=14, ge=1, description="a whole number, 1 or more")
    log_days: WholeNumber = Field(default=60, ge=30, description="a whole number of days, 30 or more")

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        """`Settings(...)` takes its arguments alone, so that the demo can never inherit the real warehouse."""
        return (init_settings,)

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> Self:
        """Read the FAIRNAV_* variables. An empty one counts as unset."""
        source = EnvSettingsSource(cls)
        # The source looks names up in lower case, but only a variable spelt in capitals is ours.
        source.env_vars = {
            variable.lower(): text.strip()
            for variable, text in environment.items()
            if variable.isupper() and text.strip()
        }
        try:
            return cls(**source())
        except ValidationError as error:
            first_problem = error.errors()[0]
            name = str(first_problem["loc"][0])
            raise UsageError(f"{variable_of(name)} must be {cls.model_fields[name].description}") from None

    def as_environment(self) -> dict[str, str]:
        """The variables that give a child process these settings. An unset one is empty, to mask the parent's."""
        return {variable_of(name): _as_text(value) for name, value in self}

    def replacing(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return type(self)(**(dict(self) | changes))

    @property
    def backups(self) -> Path:
        return self.backup_folder or self.home / "backups"

    @property
    def is_demo(self) -> bool:
        return self.home.name == DEMO_FOLDER and self.book == self.home / "book"

    def require_book(self) -> Path:
        """The book's folder, for a command that cannot work without one."""
        if self.book is None:
            raise UsageError("No book is set", "Pass --book or set FAIRNAV_BOOK; `fairnav init DIR` starts one.")
        return self.book


def variable_of(field_name: str) -> str:
    """The environment variable that sets a field."""
    return PREFIX + field_name.upper()


def _as_text(value: object) -> str:
    if value is None:
        return ""
    return f"{value:%H:%M}" if isinstance(value, time) else str(value)
