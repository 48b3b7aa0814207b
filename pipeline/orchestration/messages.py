"""A run's request as it travels between tasks, in JSON."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from datetime import date, datetime
from typing import Any

from pipeline.settings import Settings
from pipeline.stages.job import Job, Request, open_job

RunMessage = dict[str, Any]


def to_message(request: Request) -> RunMessage:
    message = asdict(request) | {name: getattr(request, name).isoformat() for name in ("first", "last", "started_at")}
    if request.scheduled is not None:
        message["scheduled"] = {str(day): list(funds) for day, funds in request.scheduled.items()}
    return message | {"funds": list(request.funds)}


def request_of(message: RunMessage) -> Request:
    """A message may carry more than the request."""
    values = {name: message[name] for name in Request.__dataclass_fields__}
    values |= {name: date.fromisoformat(message[name]) for name in ("first", "last")}
    values["started_at"] = datetime.fromisoformat(message["started_at"])
    if message["scheduled"] is not None:
        values["scheduled"] = {date.fromisoformat(day): funds for day, funds in message["scheduled"].items()}
    return Request(**values)


@contextmanager
def job_for(message: RunMessage, **changes: Any) -> Iterator[Job]:
    """Open the job that `choose_dates` described, with some fields of its request changed."""
    with open_job(Settings.from_environment(), replace(request_of(message), **changes)) as job:
        yield job
