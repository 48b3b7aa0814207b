"""The mail that a failed task sends."""

import html
import socket
from textwrap import shorten
from typing import Any

from pipeline.settings import Settings

SUBJECT_WIDTH = 160


def subject_of(task_id: str, error: str) -> str:
    """An error about a NAV begins with the fund and the date, and has its cause on the next line."""
    lines = [line.strip() for line in error.splitlines()]
    is_about_navs = bool(lines) and lines[0].endswith(": not published")
    others = sum(line.endswith(": not published") for line in lines) - 1
    if is_about_navs:
        first = lines[0].removesuffix(": not published") + (f" and {others} more" if others else "")
        return shorten(f"fairnav: {first} not published: {' '.join(lines[1:2])}", SUBJECT_WIDTH, placeholder="…")
    return shorten(f"fairnav: {task_id} failed: {' '.join(lines[:1])}", SUBJECT_WIDTH, placeholder="…")


def mail_failure(context: Any) -> None:
    """Airflow calls this once a task has used its last try."""
    settings = Settings.from_environment()
    if not settings.alert_email:
        return
    from airflow.providers.smtp.hooks.smtp import SmtpHook

    instance = context["ti"]
    error = str(context.get("exception") or "It was stopped from outside, or its worker was lost.")
    place = f"{instance.dag_id}, task {instance.task_id}, run {instance.run_id}"
    body = f"<pre>{html.escape(error)}</pre><p>{html.escape(place)}</p>"
    if log_url := getattr(instance, "log_url", None):
        body += f'<p><a href="{html.escape(log_url)}">The log</a></p>'
    with SmtpHook() as smtp:
        smtp.send_email_smtp(
            to=[address.strip() for address in settings.alert_email.split(",")],
            subject=subject_of(instance.task_id, error),
            html_content=body,
            from_email=settings.mail_from or smtp.from_email or f"fairnav@{socket.gethostname()}",
        )
