"""Sends the log to standard error, and turns a FairnavError into a message and an exit status."""

import logging
import sys
from typing import Any

import click

from pipeline.errors import FairnavError, UsageError
from pipeline.progress import log


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "" if record.levelno <= logging.INFO else f"{record.levelname.lower()}: "
        click.echo(prefix + record.getMessage(), err=True)


class GroupWithMessages(click.Group):
    """Runs a subcommand with its log shown. Wrong usage exits with 2, and any other error of ours with 1."""

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")  # a terminal that lacks Cyrillic still gets its figures
        handler = _ToStandardError()
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        try:
            return super().invoke(ctx)
        except FairnavError as error:
            log.error("%s", error)
            raise SystemExit(2 if isinstance(error, UsageError) else 1) from None
        finally:
            log.removeHandler(handler)
