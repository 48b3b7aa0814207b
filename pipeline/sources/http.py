"""The one HTTP layer: time-outs, bounded retries with back-off, Retry-After, pacing and a size limit."""

import time
from collections.abc import Callable, Mapping
from email.utils import parsedate_to_datetime
from typing import NamedTuple, TypeVar
from urllib.parse import urlencode, urlsplit

import requests
import urllib3

from pipeline import __version__, clock
from pipeline.errors import Unavailable
from pipeline.progress import log
from pipeline.settings import Settings
from pipeline.sources import tls

Parsed = TypeVar("Parsed")

LONGEST_WAIT_SECONDS = 60
# A reply that trickles in never trips the time-out, so the whole of it gets this many time-outs' worth.
TIMEOUTS_PER_REPLY = 8
RETRIED_STATUSES = {403, 408, 425, 429}  # and every 5xx; both sources sit behind a guard that answers 403 in passing


class Reply(NamedTuple):
    request: str  # path and query, with no host or credentials
    body: bytes


class BadReply(Exception):
    """The reply is not what was asked for. A parser raises it, and the request is tried again."""

    def __init__(self, what: str, *, final: bool = False, wait_seconds: float = 0, remedy: str = "") -> None:
        super().__init__(what)
        self.remedy = remedy
        self.final = final
        self.wait_seconds = wait_seconds


class NoRows(BadReply):
    """A well-formed reply with nothing in it. It is asked for once more, since that is also how a source fails."""


class TimedOut(BadReply):
    pass


class SourceDown(Unavailable):
    """The source gave no usable reply."""


class NotPublished(Unavailable):
    """The source answers, but has nothing for the request."""


class HttpClient:
    def __init__(self, base_url: str, variable: str, settings: Settings) -> None:
        self.replies: list[Reply] = []
        # Given each body as it arrives, whether or not it then parses.
        self.before_parsing: Callable[[Reply], None] | None = None
        self.timed_out = False  # whether the last request ended so
        self.uses_tls = urlsplit(base_url).scheme == "https"
        self._base_url = base_url
        self._variable = variable
        self._settings = settings
        self._last_request = -float("inf")
        self._failing = False
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"fairnav/{__version__}"
        self._session.trust_env = urlsplit(base_url).hostname not in ("127.0.0.1", "localhost", "::1")
        if settings.ca_bundle and self.uses_tls:
            self._session.mount("https://", tls.WithExtraRoots(settings.ca_bundle))

    def close(self) -> None:
        self._session.close()

    def fetch(
        self,
        path: str,
        query: Mapping[str, object],
        parse: Callable[[bytes], Parsed],
        post: bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Parsed:
        """The parsed reply. Only a reply that parses joins `replies`, to be archived."""
        request = f"{path}?{urlencode(query)}" if query else path
        attempt = empty_replies = 0
        self.timed_out = False
        while True:
            attempt += 1
            try:
                body = self._send(request, post, headers)
                if self.before_parsing:
                    self.before_parsing(Reply(request, body))
                parsed = _parse(parse, body)
            except NoRows as error:
                self._failing, empty_replies = False, empty_replies + 1
                if empty_replies == 2:
                    raise NotPublished(str(error), "Run again once it is published.") from None
            except BadReply as error:
                self._wait_or_give_up(error, attempt - empty_replies)
            else:
                self._failing = False
                self.replies.append(Reply(request, body))
                return parsed

    def _wait_or_give_up(self, error: BadReply, attempt: int) -> None:
        allowed = self._settings.request_attempts
        if self._failing:  # the last request used up its attempts: do not spend as long on every one that follows
            allowed = 1 if isinstance(error, TimedOut) else min(allowed, 2)
        if error.final or attempt >= allowed or error.wait_seconds > LONGEST_WAIT_SECONDS:
            self._failing, self.timed_out = not error.final, isinstance(error, TimedOut)
            host = urlsplit(self._base_url).hostname
            raise SourceDown(
                f"{host} {error} ({attempt} {'attempt' if attempt == 1 else 'attempts'})",
                error.remedy or f"Run again later; if it lasts, check the network and {self._variable}.",
            ) from None
        seconds = max(error.wait_seconds, min(self._settings.retry_delay * 2 ** (attempt - 1), LONGEST_WAIT_SECONDS))
        log.info("%s %s; trying again in %.1f s", urlsplit(self._base_url).hostname, error, seconds)
        time.sleep(seconds)

    def _send(self, request: str, post: bytes | None, headers: Mapping[str, str] | None) -> bytes:
        time.sleep(max(0.0, self._last_request + self._settings.request_interval - time.monotonic()))
        self._last_request = time.monotonic()
        timeout = self._settings.request_timeout
        try:
            with self._session.request(
                "GET" if post is None else "POST",
                self._base_url + request,
                data=post,
                headers=headers,
                timeout=timeout,
                stream=True,
            ) as response:
                if (status := response.status_code) != 200:
                    final = status < 500 and status not in RETRIED_STATUSES
                    raise BadReply(f"answered with status {status}", final=final, wait_seconds=_retry_after(response))
                return self._read(response)
        # The libraries' own messages quote the URL, which may hold a password.
        except requests.exceptions.SSLError as error:
            if refusal := tls.refused_certificate(error):
                what = f"has a certificate that is not trusted: {refusal.verify_message}"
                raise BadReply(what, final=True, remedy=tls.remedy_for(refusal)) from None
            raise BadReply("broke off the TLS handshake") from None
        except (requests.Timeout, urllib3.exceptions.TimeoutError):
            raise TimedOut(f"did not answer in {timeout:g} s") from None
        except (requests.RequestException, urllib3.exceptions.HTTPError):
            raise BadReply("refused or dropped the connection") from None

    def _read(self, response: requests.Response) -> bytes:
        body, deadline = bytearray(), time.monotonic() + TIMEOUTS_PER_REPLY * self._settings.request_timeout
        while chunk := response.raw.read1(2**16, decode_content=True):
            body += chunk
            if len(body) > self._settings.max_reply_mb * 2**20:
                raise BadReply(f"sent more than FAIRNAV_MAX_REPLY_MB, {self._settings.max_reply_mb:g} MB", final=True)
            if time.monotonic() > deadline:
                raise TimedOut("sent its reply too slowly")
        return bytes(body)


def is_web_page(body: bytes) -> bool:
    return body.lstrip()[:14].lower().startswith((b"<html", b"<!doctype html"))


def _parse(parse: Callable[[bytes], Parsed], body: bytes) -> Parsed:
    if is_web_page(body):
        raise BadReply("sent a web page instead of data")
    try:
        return parse(body)
    except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError, SyntaxError, RecursionError) as error:
        raise BadReply(f"sent a reply that is cut short or malformed: {str(error)[:120]}") from None


def _retry_after(response: requests.Response) -> float:
    text = response.headers.get("Retry-After", "").strip()
    try:
        return float(text) if text.isdigit() else (parsedate_to_datetime(text) - clock.now()).total_seconds()
    except (ValueError, TypeError):
        return 0
