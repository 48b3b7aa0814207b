"""Serves the demo market on loopback, so that it passes through the real clients, parsers and checks."""

import threading
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import TracebackType
from typing import Self
from urllib.parse import parse_qsl, urlsplit

from pipeline.demo import banks, moex
from pipeline.demo.universe import LAST_DAY
from pipeline.settings import Settings


class DemoServer(ThreadingHTTPServer):
    """Stands in for all three sources. `today` is the day of the live snapshot, and nothing later is served."""

    def __init__(self, today: date = LAST_DAY) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.today = today
        self.url = f"http://127.0.0.1:{self.server_port}"

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.shutdown()
        self.server_close()

    def as_sources(self, settings: Settings) -> Settings:
        """The settings with every source pointed at this server, and no pause between requests."""
        return settings.replacing(moex_url=self.url, cbr_url=self.url, treasury_url=self.url, request_interval=0)

    def body_for(self, path: str, query: dict[str, str], posted: bytes) -> bytes | None:
        """The reply to a request, or None for an unknown path."""
        blocks = moex.blocks_for(path, query, self.today)
        return moex.encode(blocks) if blocks else banks.body_for(path, query, posted, self.today)


class Handler(BaseHTTPRequestHandler):
    """Answers GET and POST alike from the server's `body_for`."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: DemoServer

    def do_GET(self) -> None:
        url = urlsplit(self.path)
        posted = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = self.server.body_for(url.path, dict(parse_qsl(url.query)), posted)
        self.send_response(404 if body is None else 200)
        self.send_header("Content-Length", str(len(body or b"")))
        self.end_headers()
        self.wfile.write(body or b"")

    def do_POST(self) -> None:
        self.do_GET()

    def log_message(self, format: str, *args: object) -> None:  # noqa: A002 - the base class's name
        pass
