import hashlib
import os
import shutil
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from itertools import count

import pytest
from hypothesis import settings as hypothesis_settings

from pipeline import clock
from pipeline.demo.server import DemoServer
from pipeline.settings import Settings
from pipeline.warehouse.database import Warehouse, embedded_server
from pipeline.warehouse.migrations import migrate
from tests.support import replay as replay_module
from tests.support.installation import Installation
from tests.support.world import World

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
hypothesis_settings.load_profile("seeded")
DATABASE_NUMBERS = count()


def pytest_addoption(parser):
    parser.addoption("--plain-replay", action="store_true", help="run the replay server without its --as-live")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that asks for the shared server is marked by that alone. One with a server of its own marks itself."""
    for item in items:
        if "postgres" in item.fixturenames:
            item.add_marker("database")
        if "_replay_server" in item.fixturenames:
            item.add_marker("slow")


@pytest.fixture(scope="session", autouse=True)
def _no_real_settings(tmp_path_factory):
    """No test may reach a real source or the user's own warehouse."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("FAIRNAV_", "AIRFLOW"))]:
            patch.delenv(name)
        for source in ("MOEX", "CBR", "TREASURY"):
            patch.setenv(f"FAIRNAV_{source}_URL", "http://127.0.0.1:9")
        patch.setenv("FAIRNAV_HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("AIRFLOW_HOME", str(tmp_path_factory.mktemp("airflow")))
        yield


@pytest.fixture
def set_clock(monkeypatch):
    """All but stops the clock at a Moscow time."""

    def stop_at(moment):
        start, ticks = datetime.fromisoformat(f"{moment}+03:00"), count()
        monkeypatch.setattr(clock, "now", lambda: start + timedelta(microseconds=next(ticks)))

    return stop_at


@pytest.fixture
def world():
    return World()


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    with embedded_server(Settings(home=tmp_path_factory.mktemp("server"))) as url:
        server, template = Warehouse(url), Warehouse(url.set(database="migrated"))
        with server.transaction(autocommit=True) as transaction:  # its hundreds of databases need not outlive a crash
            transaction.run("ALTER SYSTEM SET fsync = off")
            transaction.run("SELECT pg_reload_conf()")
        server.create_database("migrated")
        with template.transaction() as transaction:
            migrate(transaction.connection)
        template.close()
        with _checks_remembered():
            yield server
        server.close()


@contextmanager
def _checks_remembered():
    """Many tests ingest the same rows. Great Expectations takes 0.2 s a time, so it is asked about each table once."""
    from pipeline.quality import validator

    run_checks, known = validator._run_checks, {}

    def remembered(suite_name, checks, frame):
        key = suite_name, repr(checks), hashlib.sha256(frame.to_csv().encode()).digest()
        if key not in known:
            known[key] = run_checks(suite_name, checks, frame)
        return known[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(validator, "_run_checks", remembered)
        yield


@pytest.fixture(scope="session")
def install(postgres, tmp_path_factory):
    """Makes an installation with a database of its own: new, blank, or a copy of another's."""

    def make(source_url, book=None, like=None, template="migrated"):
        name = f"test_{next(DATABASE_NUMBERS)}"
        with postgres.transaction(autocommit=True) as transaction:
            transaction.run(f"CREATE DATABASE {name} TEMPLATE {like.url.database if like else template}")
        folder = tmp_path_factory.mktemp(name)
        if book := book or (like and like.book):
            shutil.copytree(book, folder / "book", copy_function=shutil.copyfile)
            for path in [folder / "book", *(folder / "book").rglob("*")]:
                path.chmod(0o755)
        return Installation(folder, source_url, postgres.url.set(database=name))

    return make


@pytest.fixture(scope="session")
def demo_server():
    with DemoServer() as server:
        yield server


@pytest.fixture(scope="session")
def _replay_server(request):
    with ExitStack() as stack:
        yield replay_module.start(stack, as_live=not request.config.getoption("--plain-replay"))


@pytest.fixture
def replay(_replay_server):
    _replay_server.reset()
    yield _replay_server
    _replay_server.reset()


@pytest.fixture(scope="session")
def _valued_example(install, _replay_server):
    _replay_server.reset()
    example = install(_replay_server.url, replay_module.SHARED / "book")
    example.succeeds("capture")
    example.succeeds("run --date 2026-02-16 --fund bonds --fund standard --fund deposits")
    return example


@pytest.fixture
def example(install, replay, _valued_example):
    """The shared example book, published for 2026-02-16 from the replay server."""
    return install(replay.url, like=_valued_example)


@pytest.fixture(scope="session")
def _valued_small(install, demo_server):
    small = install(demo_server.url)
    small.write_small_book()
    small.succeeds("capture")
    small.succeeds("run --date 2026-02-16")
    return small


@pytest.fixture
def small(install, demo_server, _valued_small):
    """One fund of a few demo bonds, published for 2026-02-16."""
    return install(demo_server.url, like=_valued_small)


@pytest.fixture(scope="session")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("Chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])
        yield chromium
        chromium.close()
