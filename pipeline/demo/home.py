"""Where the demo lives: a folder of its own, with its own book and its own database server."""

from collections.abc import Iterator
from contextlib import contextmanager

from pipeline.errors import NotFound
from pipeline.settings import DEMO_FOLDER, Settings

NOWHERE = "http://127.0.0.1:9"  # the discard port, where nothing listens


def demo_settings(real: Settings, must_exist: bool = True) -> Settings:
    """Only the home folder is taken from the real settings, so the real warehouse and sources are out of reach."""
    home = real.home / DEMO_FOLDER
    if must_exist and not (home / "book").is_dir():
        raise NotFound("The demo has not been run yet", "Run `fairnav demo` first.")
    return Settings(home=home, book=home / "book", moex_url=NOWHERE, cbr_url=NOWHERE, treasury_url=NOWHERE)


@contextmanager
def serving(real: Settings) -> Iterator[Settings]:
    """The demo's settings, with its market served on loopback until the block ends."""
    from pipeline.demo.server import DemoServer

    settings = demo_settings(real)
    with DemoServer() as server:
        yield server.as_sources(settings)
