"""The stored data outlives crashes, races, upgrades and moves."""

import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import textwrap
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

import pytest

from pipeline.datasets.catalogue import lifetime_of
from pipeline.demo.book import SECID
from pipeline.maths.dates import MOSCOW
from pipeline.records import market as data
from pipeline.warehouse import batches, downloads, embedded, publication
from pipeline.warehouse.database import Warehouse
from pipeline.warehouse.migrations import migrate, revisions
from tests.support.installation import Installation
from tests.support.world import ON, days

pytestmark = pytest.mark.database

RUN = "run --date 2026-02-16"
SHOW = "show positions --fund small --date 2026-02-16 --format csv"
STORED = Path(__file__).parents[1] / "stored"


def blank(install, like):
    """The same book and sources, and nothing stored."""
    return install(like.environment["FAIRNAV_MOEX_URL"], like.book)


KILLER = """
    import os, signal, sys
    from pipeline.cli import main
    from pipeline.quality import validator  # imported once, before the forks
    from pipeline.warehouse.database import Transaction

    def counted(method):
        def call(*arguments, **options):
            result = method(*arguments, **options)
            left[0] -= sys.argv[1] in str(arguments[1])
            if not left[0]:
                os.kill(os.getpid(), signal.SIGKILL)
            return result
        return call

    Transaction.run, Transaction.copy = counted(Transaction.run), counted(Transaction.copy)
    for point in sys.argv[2:]:
        left = [int(point)]
        if not os.fork():
            main("run --date 2026-02-16".split())
        print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


def killed_runs(installation, marker, points):
    """Runs that die at their nth statement that mentions the marker."""
    command = [sys.executable, "-c", textwrap.dedent(KILLER), marker, *map(str, points)]
    done = subprocess.run(
        command, env=os.environ | installation.environment, capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == [str(-signal.SIGKILL)] * len(points), done.stderr


def test_a_process_killed_during_ingest_or_publication_leaves_no_half_nav(install, small):
    victim, draws = blank(install, small), random.Random(8)
    victim.succeeds("capture")
    killed_runs(victim, "", sorted(draws.sample(range(3, 40), 6)))
    killed_runs(victim, "store.position", [1])
    killed_runs(victim, "INTO store.outcome", [1])
    assert victim.sql("SELECT (SELECT count(*) FROM store.version), (SELECT count(*) FROM store.position)") == [(0, 0)]
    victim.succeeds(RUN)
    assert victim.succeeds(SHOW).stdout == small.succeeds(SHOW).stdout


@contextmanager
def before_the_outcome_is_recorded(action):
    def interrupted(transaction, *arguments):
        action(transaction)
        record(transaction, *arguments)

    record = publication.record_outcome
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(publication, "record_outcome", interrupted)
        yield


def test_an_external_server_that_drops_us_in_mid_transaction(small):
    small.edit("funds/small/holdings.csv", "500000.00", "1.00")
    with before_the_outcome_is_recorded(
        lambda transaction: transaction.run("SELECT pg_terminate_backend(pg_backend_pid())")
    ):
        assert "Nothing was half published" in small.fails(RUN)
    assert small.sql("SELECT max(version) FROM store.version") == [(1,)]
    assert "version 2, published" in small.succeeds(RUN).stdout


def cash_fund(folder, source_url):
    installation = Installation(folder, source_url)
    installation.write("funds/cash/fund.toml", 'name = "Денежный"')
    installation.write(
        "funds/cash/holdings.csv",
        "date,kind,id,quantity,amount",
        "2026-02-16,cash,счёт,,1234.50",
        "2026-02-16,units,,10",
    )
    return installation


def test_the_embedded_server_killed_in_mid_transaction(tmp_path, demo_server):
    installation = cash_fund(tmp_path, demo_server.url)

    def kill_server(transaction):
        backend = transaction.run("SELECT pg_backend_pid()").scalar()
        postmaster = int((tmp_path / "home/postgres/data/postmaster.pid").read_text().split()[0])
        for pid in (postmaster, backend):
            os.kill(pid, signal.SIGKILL)

    with before_the_outcome_is_recorded(kill_server):
        assert "Nothing was half published" in installation.fails(RUN)
    assert "version 1, published" in installation.succeeds(RUN).stdout
    assert not (tmp_path / "home/postgres/data/postmaster.pid").exists()  # the last user stops it


def test_two_first_runs_race_to_create_the_database_and_publish_one_version(tmp_path, demo_server):
    """In a home with spaces and Cyrillic, on hosts in other zones and locales."""
    installation = cash_fund(tmp_path / "Мои фонды 2026", demo_server.url)
    hosts = [
        {"TZ": "America/Los_Angeles", "LC_ALL": "C"},
        {"TZ": "Asia/Kamchatka", "LC_ALL": "ru_RU.CP1251", "PYTHONIOENCODING": "cp1251"},
    ]
    racers = [installation.spawn(RUN, host) for host in hosts]
    outputs = [racer.communicate(timeout=200)[0] for racer in racers]
    assert [racer.returncode for racer in racers] == [0, 0], outputs
    assert sorted(output.split("NAV 1,234.50 RUB, unit price 123.45 ")[1].splitlines()[0] for output in outputs) == [
        "(version 1, published)",
        "(version 1, unchanged)",
    ]
    assert "cash,????" in installation.completes(
        "show positions --fund cash --date 2026-02-16 --format csv", environment={"PYTHONIOENCODING": "latin-1"}
    )


@pytest.mark.skipif(os.geteuid() != 0, reason="every other test already runs as an ordinary user")
def test_an_ordinary_user(demo_server):
    folder = Path(tempfile.mkdtemp(prefix="фонд "))
    try:
        installation = cash_fund(folder, demo_server.url)
        shutil.chown(folder, embedded.UNPRIVILEGED_USER)
        # The interpreter may lie where that user cannot read, so a first run as root loads every module.
        script = f"""
            import os, pwd
            from pipeline.cli import main
            own_home = os.environ["FAIRNAV_HOME"]
            os.environ["FAIRNAV_HOME"] += " of root"
            main("{RUN}".split(), standalone_mode=False)
            os.environ["FAIRNAV_HOME"] = own_home
            os.setuid(pwd.getpwnam("{embedded.UNPRIVILEGED_USER}").pw_uid)
            main("{RUN}".split())
        """
        done = subprocess.run(
            [sys.executable, "-c", textwrap.dedent(script)],
            env=os.environ | installation.environment | {"HOME": str(folder)},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.stdout.count("NAV 1,234.50 RUB, unit price 123.45 (version 1, published)") == 2, done.stderr
    finally:
        shutil.rmtree(folder)


def test_a_securitys_terms_for_a_date_stay_those_first_seen_until_a_refresh_of_that_date_or_an_earlier(install):
    with closing(Warehouse(install("http://127.0.0.1:9").url)) as warehouse, warehouse.transaction() as transaction:

        def download(amount, good_until, purpose=downloads.ROUTINE):
            rows = [data.ScheduleEvent("coupon", ON, amount=amount)]
            batch = batches.CheckedBatch("B", rows, [], [], days(good_until))
            return batches.save(transaction, data.SCHEDULES, [batch], datetime.now(MOSCOW), purpose)["B"]

        def used(*offsets):
            lifetime = lifetime_of(data.SCHEDULES)
            return [downloads.choose(transaction, data.SCHEDULES, lifetime, ["B"], days(n)).get("B") for n in offsets]

        first, second = download(1, 7), download(2, 15)
        assert used(-100, 7, 8, 16) == [first, first, second, None]
        corrected = download(3, 400, downloads.Purpose(days(1), is_correction=True))
        assert used(0, 1, 2, 8) == [first, corrected, corrected, corrected]


def test_backup_and_restore(install, small, tmp_path):
    dump = tmp_path / "warehouse.dump"
    small.succeeds(f"backup {dump}")
    assert "never overwritten" in small.fails(f"backup {dump}")
    assert "already holds data" in small.fails(f"restore {dump}")
    copy = blank(install, small)
    copy.succeeds(f"restore {dump}")
    assert copy.succeeds(SHOW).stdout == small.succeeds(SHOW).stdout
    assert "the same figures" in copy.succeeds("verify --fund small --date 2026-02-16").stdout
    copy.edit("funds/small/holdings.csv", "500000.00", "1.00")
    assert "version 2, published" in copy.succeeds(RUN).stdout


# Release 0.1.0 rounded each indexed face, left out the interest up to a put, and put a judged premium at level 2.
CORRECTED_SINCE = {"schema-0004.dump": {SECID[name] for name in ("linker D", "linker E", "put", "subordinated")}}


@pytest.mark.parametrize("dump", sorted(STORED.glob("*.dump")), ids=lambda path: path.name)
def test_a_warehouse_of_an_earlier_release_opens_whole(install, dump):
    installation = install("http://127.0.0.1:9", template="template1")
    installation.succeeds(f"restore {dump}")
    shown = installation.rows("show positions --fund bonds --date 2026-02-13 --to 2026-02-16")
    stored = dump.with_suffix(".csv").read_text(encoding="utf-8").splitlines()
    assert [",".join(row[name] for name in stored[0].split(",")) for row in shown] == stored[1:]
    # Recomputing reads that release's book, rulebooks and market rows with today's code.
    for fund, day, version in installation.sql("SELECT fund, date, version FROM fairnav.nav_versions"):
        verified = installation.run(f"verify --fund {fund} --date {day} --version {version}")
        differing = {line.split()[1] for line in verified.stdout.splitlines() if line.startswith("security ")}
        assert differing <= CORRECTED_SINCE.get(dump.name, set())
        assert ("comes out differently" if differing else "the same figures") in verified.output
    assert installation.sql("SELECT version_num FROM store.alembic_version") == [(revisions()[-1],)]


def test_there_is_a_stored_warehouse_of_the_current_schema():
    assert (STORED / f"schema-{revisions()[-1]}.dump").exists()


def test_migrations_go_on_from_any_revision_and_a_newer_warehouse_is_refused(install):
    installation = install("http://127.0.0.1:9", template="template1")
    with closing(Warehouse(installation.url)) as warehouse, warehouse.transaction() as transaction:
        migrate(transaction.connection, revisions()[0])
    assert revisions()[-1] in installation.succeeds("migrate").stdout
    for dataset in data.DATASETS.values():
        columns = installation.sql(
            "SELECT column_name FROM information_schema.columns "
            f"WHERE (table_schema, table_name) = ('market', '{dataset.name}') ORDER BY ordinal_position"
        )
        assert [name for (name,) in columns] == ["batch_id", "line", *dataset.row_type._fields]
    installation.sql("UPDATE store.alembic_version SET version_num = '9999'")
    assert "newer than fairnav" in installation.fails("show nav --date 2026-02-16")


def test_a_reader_sees_the_views_and_nothing_else(small):
    small.sql("CREATE ROLE analyst LOGIN")
    small.succeeds("migrate --reader analyst")
    views = small.sql("SELECT viewname FROM pg_views WHERE schemaname = 'fairnav'")
    small.url = small.url.set(username="analyst")
    assert all(small.sql(f"SELECT count(*) FROM fairnav.{name}") for (name,) in views)
    with pytest.raises(Exception, match="permission denied"):
        small.sql("SELECT * FROM store.blob")


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://user:hunter2@127.0.0.1:9/nav",
        "postgresql://user:x@hunter2@127.0.0.1/nav",
        "mysql://user:hunter2@127.0.0.1/nav",
        "hunter2",
    ],
)
def test_a_database_password_never_reaches_a_message(tmp_path, url):
    installation = Installation(tmp_path, "http://127.0.0.1:9")
    installation.environment["FAIRNAV_DATABASE_URL"] = url
    result = installation.run("show nav --date 2026-02-16")
    assert result.exit_code in (1, 2)
    assert "FAIRNAV_DATABASE_URL" in result.stderr
    assert "hunter2" not in result.output + repr(installation.settings)


def test_a_sources_password_is_never_stored(install, small):
    installation = install(small.environment["FAIRNAV_MOEX_URL"].replace("//", "//user:hunter2@"), small.book)
    assert "hunter2" not in installation.succeeds("capture").output
    assert installation.sql(
        "SELECT count(*), count(*) FILTER (WHERE replies::text LIKE '%hunter2%') FROM store.batch"
    ) == [(3, 0)]


@pytest.mark.database
def test_no_private_folder_above_the_home_is_opened(tmp_path):
    (private := tmp_path / "private").mkdir(mode=0o700)
    installation = Installation(private, "http://127.0.0.1:9")
    installation.succeeds("status --date 2026-02-16")
    installation.succeeds(f"backup {private / 'first.dump'}")
    assert [path.stat().st_mode & 0o077 for path in (private, private / "home", private / "first.dump")] == [0, 0, 0]


def test_a_warehouse_that_was_never_used_has_nothing_to_back_up(install, tmp_path):
    unused = install("http://127.0.0.1:9", template="template1")
    message = unused.fails(f"backup {tmp_path / 'warehouse.dump'}")
    assert "nothing to back up" in message
    assert "pg_dump" not in message
    assert list(tmp_path.iterdir()) == []


def test_published_results_can_be_read_from_a_read_only_database(small, tmp_path):
    shown = small.succeeds(SHOW).stdout
    (statement := tmp_path / "theirs.csv").write_text(shown, encoding="utf-8")
    small.sql(f"ALTER DATABASE {small.url.database} SET default_transaction_read_only = on")
    result = small.succeeds(SHOW)
    assert result.stdout == shown
    assert "Not compared with the book: the warehouse is read-only" in result.stderr
    which = "--fund small --date 2026-02-16"
    assert "level 1" in small.succeeds(f"explain {SECID['bid']} {which}").stdout
    small.succeeds(f"report {which} --output {tmp_path}")
    reconciled = small.succeeds(f"reconcile {statement} {which}")
    assert "to the kopeck" in reconciled.stdout
    assert "not recorded" in reconciled.stderr
