"""fairnav as a user has it: a book, a warehouse, and the command line."""

import csv
import io
import os
import shlex
import subprocess
import sys
from contextlib import closing

from click.testing import CliRunner

from pipeline.cli import main
from pipeline.demo.book import SECID
from pipeline.settings import Settings
from pipeline.warehouse.database import Warehouse

SMALL_DAYS = ("2026-02-11", "2026-02-12", "2026-02-13", "2026-02-16")


class Installation:
    def __init__(self, folder, source_url, url=None):
        """With no database URL, it has an embedded server of its own."""
        self.folder, self.book, self.url = folder, folder / "book", url
        self.environment = {
            "FAIRNAV_HOME": str(folder / "home"),
            "FAIRNAV_BOOK": str(self.book),
            "FAIRNAV_DATABASE_URL": url.set(drivername="postgresql").render_as_string() if url else "",
            "FAIRNAV_REQUEST_INTERVAL": "0",
            "FAIRNAV_RETRY_DELAY": "0",
            **{f"FAIRNAV_{source}_URL": source_url for source in ("MOEX", "CBR", "TREASURY")},
        }

    @property
    def settings(self):
        return Settings.from_environment(self.environment)

    def run(self, command):
        """A traceback fails the test."""
        return CliRunner().invoke(main, shlex.split(command), env=self.environment, catch_exceptions=False)

    def succeeds(self, command):
        result = self.run(command)
        assert result.exit_code == 0, result.output
        return result

    def fails(self, command, status=1):
        result = self.run(command)
        assert result.exit_code == status, result.output
        return result.stderr

    def rows(self, command):
        return list(csv.DictReader(io.StringIO(self.succeeds(f"{command} --format csv").stdout)))

    def spawn(self, command, environment=None, **options):
        """In a process of its own."""
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8", "errors": "replace"}
        arguments = [sys.executable, "-m", "pipeline", *shlex.split(command)]
        return subprocess.Popen(
            arguments, env=os.environ | self.environment | (environment or {}), **(streams | options)
        )

    def completes(self, command, status=0, **options):
        with self.spawn(command, **options) as process:
            output = process.communicate(timeout=400)[0]
        assert process.returncode == status, output[-4000:]
        return output

    def sql(self, statement):
        with closing(Warehouse(self.url)) as warehouse, warehouse.transaction() as transaction:
            result = transaction.run(statement)
            return [tuple(row) for row in result] if result.returns_rows else None

    def navs(self):
        """Each fund's latest NAV."""
        return dict(self.sql("SELECT fund, nav::text FROM fairnav.nav ORDER BY date"))

    def write_fund(self, fund, day, *holdings, settings=""):
        """A fund of one unit, with `id,quantity` for each security."""
        self.write(f"funds/{fund}/fund.toml", settings)
        rows = [f"{day},security,{holding}" for holding in holdings]
        self.write(f"funds/{fund}/holdings.csv", "date,kind,id,quantity", f"{day},units,,1", *rows)

    def write(self, name, *lines):
        path = self.book / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")

    def edit(self, name, old, new):
        text = (self.book / name).read_text(encoding="utf-8")
        assert old in text
        (self.book / name).write_text(text.replace(old, new), encoding="utf-8")

    def write_small_book(self, fund="small", settings=""):
        """A level 1 bond, a modelled one, a federal one and dollars, on each of SMALL_DAYS."""
        self.write(f"funds/{fund}/fund.toml", f'name = "Fund {fund}"', settings)
        rows = (
            f"security,{SECID['bid']},1000,,",
            f"security,{SECID['put']},2000,,",
            f"security,{SECID['short']},3000,,",
            "cash,account,,500000.00,RUB",
            "cash,dollars,,1000.00,USD",
            "units,units,1000,,",
        )
        lines = [f"{day},{row}" for day in SMALL_DAYS for row in rows]
        self.write(f"funds/{fund}/holdings.csv", "date,kind,id,quantity,amount,currency", *lines)
        self.write("ratings.csv", "date,id,agency,rating", "2025-01-01,9900000033,АКРА,AA(RU)")
