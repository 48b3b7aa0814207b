"""The one HTTP layer: time-outs, bounded retries with back-off, Retry-After, pacing and a size limit."""

import time
from collections.abc import Callable, Mapping
from email.utils import parsedate_to_datetime
from typing import NamedTuple, NoReturn, TypeVar
from urllib.parse import urlencode, urlsplit

import requests
import tenacity
import urllib3

from pipeline import __version__, clock
from pipeline.errors import SourceDown, Unavailable
from pipeline.progress import log
from pipeline.settings import Settings
from pipeline.sources import tls

Parsed = TypeVar("Parsed")

LONGEST_WAIT_SECONDS = 60
# The time-out applies to each read, so a slow reply never trips it. A whole reply may take this many times as long.
TIMEOUTS_PER_REPLY = 8
# Every 5xx is retried too. 403 is here because the sources' DDoS protection sometimes answers with it for a moment.
RETRIED_STATUSES = {403, 408, 425, 429}


class Reply(NamedTuple):
    """A source's raw answer, as it is archived."""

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
    """The reply did not come, or did not end, in time."""


class NotPublished(Unavailable):
    """The source answers, but has nothing for the request."""


class HttpClient:
    """Talks to one source. `variable` is the setting that holds its address, and is named in errors."""

    def __init__(self, base_url: str, variable: str, settings: Settings) -> None:
        self.replies: list[Reply] = []
        # Given each body as it arrives, whether or not it then parses.
        self.before_parsing: Callable[[Reply], None] | None = None
        self.timed_out = False  # whether the last request failed by a time-out
        self.uses_tls = urlsplit(base_url).scheme == "https"
        self._base_url = base_url
        self._host = urlsplit(base_url).hostname
        self._variable = variable
        self._settings = settings
        self._last_request = -float("inf")
        self._failing = False  # whether the last request used up its attempts
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"fairnav/{__version__}"
        self._session.trust_env = self._host not in ("127.0.0.1", "localhost", "::1")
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
        self.timed_out = False
        was_empty_before = False

        def attempt() -> Parsed:
            """The first empty reply is asked for again at once, and does not count as a failed attempt."""
            nonlocal was_empty_before
            try:
                return self._send_and_parse(request, parse, post, headers)
            except NoRows as error:
                self._failing = False
                if was_empty_before:
                    raise NotPublished(str(error), "Run again once it is published.") from None
                was_empty_before = True
            return attempt()

        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(BadReply),
            wait=self._seconds_to_wait,
            stop=self._should_give_up,
            before_sleep=self._log_retry,
            retry_error_callback=self._give_up,
        )
        return retrying(attempt)

    def _seconds_to_wait(self, state: tenacity.RetryCallState) -> float:
        """The wait doubles with each attempt, and is never shorter than the source's Retry-After."""
        back_off = tenacity.wait_exponential(multiplier=self._settings.retry_delay, max=LONGEST_WAIT_SECONDS)
        return max(back_off(state), _bad_reply(state).wait_seconds)

    def _should_give_up(self, state: tenacity.RetryCallState) -> bool:
        error = _bad_reply(state)
        allowed = self._settings.request_attempts
        if self._failing:  # the source seems to be down, so do not spend as long on every further request
            allowed = 1 if isinstance(error, TimedOut) else min(allowed, 2)
        return error.final or state.attempt_number >= allowed or error.wait_seconds > LONGEST_WAIT_SECONDS

    def _log_retry(self, state: tenacity.RetryCallState) -> None:
        log.info("%s %s; trying again in %.1f s", self._host, _bad_reply(state), state.upcoming_sleep)

    def _give_up(self, state: tenacity.RetryCallState) -> NoReturn:
        error = _bad_reply(state)
        self._failing = not error.final
        self.timed_out = isinstance(error, TimedOut)
        attempts = "1 attempt" if state.attempt_number == 1 else f"{state.attempt_number} attempts"
        raise SourceDown(
            f"{self._host} {error} ({attempts})",
            error.remedy or f"Run again later; if it lasts, check the network and {self._variable}.",
        ) from None

    def _send_and_parse(
        self, request: str, parse: Callable[[bytes], Parsed], post: bytes | None, headers: Mapping[str, str] | None
    ) -> Parsed:
        reply = Reply(request, self._send(request, post, headers))
        if self.before_parsing:
            self.before_parsing(reply)
        parsed = _parse(parse, reply.body)
        self._failing = False
        self.replies.append(reply)
        return parsed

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
        body = bytearray()
        deadline = time.monotonic() + TIMEOUTS_PER_REPLY * self._settings.request_timeout
        while chunk := response.raw.read1(2**16, decode_content=True):
            body += chunk
            if len(body) > self._settings.max_reply_mb * 2**20:
                raise BadReply(f"sent more than FAIRNAV_MAX_REPLY_MB, {self._settings.max_reply_mb:g} MB", final=True)
            if time.monotonic() > deadline:
                raise TimedOut("sent its reply too slowly")
        return bytes(body)


def _bad_reply(state: tenacity.RetryCallState) -> BadReply:
    """What was wrong with the attempt that has just failed."""
    error = state.outcome.exception() if state.outcome else None
    assert isinstance(error, BadReply)
    return error


def is_web_page(body: bytes) -> bool:
    """Whether the body is HTML, such as a proxy's or a DDoS filter's page in place of the data."""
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
