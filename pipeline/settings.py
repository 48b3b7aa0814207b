"""Settings, all read from FAIRNAV_* environment variables. docs/interface.md lists them."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import time
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from pipeline.errors import UsageError


@dataclass(frozen=True)
class Settings:
    """Each field is set by the variable of its name: `moex_url` by FAIRNAV_MOEX_URL."""

    home: Path = field(default_factory=lambda: Path.home() / ".fairnav")
    database_url: str | None = field(default=None, repr=False)
    book: Path | None = None
    moex_url: str = field(default="https://iss.moex.com", repr=False)
    cbr_url: str = field(default="https://www.cbr.ru", repr=False)
    treasury_url: str = field(default="https://home.treasury.gov", repr=False)
    request_interval: float = 0.2
    request_timeout: float = 15.0
    request_attempts: int = 4
    retry_delay: float = 0.5
    max_reply_mb: float = 64.0
    ca_bundle: Path | None = None
    session_close: time | None = None
    capture_time: time = time(19, 10)
    wait_hours: float = 12.0
    price_centre: bool = False
    report_language: str = "en"
    alert_email: str | None = None

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> "Settings":
        values: dict[str, Any] = {}
        for name, (parse, expected) in _PARSERS.items():
            variable = f"FAIRNAV_{name.upper()}"
            if text := environment.get(variable, "").strip():
                try:
                    values[name] = parse(text)
                except (ValueError, KeyError):
                    # The value stays out of the message: a URL may hold a password.
                    raise UsageError(f"{variable} must be {expected}") from None
        return cls(**values)

    def as_environment(self) -> dict[str, str]:
        """For a child process. An empty value stands for no setting."""
        values = {name: getattr(self, name) for name in _PARSERS}
        texts = {name: f"{value:%H:%M}" if isinstance(value, time) else value for name, value in values.items()}
        return {f"FAIRNAV_{name.upper()}": "" if text is None else str(text) for name, text in texts.items()}

    def require_book(self) -> Path:
        if self.book is None:
            raise UsageError("No book is set", "Pass --book or set FAIRNAV_BOOK; `fairnav init DIR` starts one.")
        return self.book


def _path(text: str) -> Path:
    return Path(text).expanduser().resolve()


def _existing_path(text: str) -> Path:
    if not (path := _path(text)).exists():
        raise ValueError(text)
    return path


def _web_address(text: str) -> str:
    parts = urlsplit(text)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError(text)
    return text.rstrip("/")


def _at_least(lowest: float, kind: Callable[[str], float] = float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        if not lowest <= (number := kind(text)) < math.inf:
            raise ValueError(text)
        return number

    return parse


def _time_of_day(text: str) -> time:
    hour, minute = text.split(":")
    return time(int(hour), int(minute))


def _switch(text: str) -> bool:
    return {"1": True, "true": True, "0": False, "false": False}[text.lower()]


_ADDRESS = (_web_address, "a scheme and host, such as http://127.0.0.1:8000")
_SECONDS = (_at_least(0), "a number of seconds, 0 or more")
_TIME = (_time_of_day, "a Moscow time, such as 19:10")
_PARSERS: dict[str, tuple[Callable[[str], object], str]] = {
    "home": (_path, "a folder"),
    "database_url": (str, "a PostgreSQL URL"),
    "book": (_path, "a folder"),
    "moex_url": _ADDRESS,
    "cbr_url": _ADDRESS,
    "treasury_url": _ADDRESS,
    "request_interval": _SECONDS,
    "request_timeout": (_at_least(0.001), "a number of seconds above 0"),
    "request_attempts": (_at_least(1, int), "a whole number, 1 or more"),
    "retry_delay": _SECONDS,
    "max_reply_mb": (_at_least(0.001), "a number of megabytes above 0"),
    "ca_bundle": (_existing_path, "a file or folder of certificates that exists"),
    "session_close": _TIME,
    "capture_time": _TIME,
    "wait_hours": (_at_least(0), "a number of hours, 0 or more"),
    "price_centre": (_switch, "true or false"),
    "report_language": ({"en": "en", "ru": "ru"}.__getitem__, "en or ru"),
    "alert_email": (str, "addresses with commas between them"),
}
