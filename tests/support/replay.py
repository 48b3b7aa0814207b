"""The recorded market in ../shared. Its server runs in this process, so that a test can change its day and faults."""

import csv
import gzip
import importlib.util
import json
import re
import threading
from argparse import Namespace
from contextlib import contextmanager
from functools import cache, partial
from http.server import ThreadingHTTPServer
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"
FAULTS = ("reset", "hang", "html", "cut", "empty", "403", "429", "503")


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/{name} is absent")
    return SHARED / name


def expected(name):
    with shared(f"expected/{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@cache
def tape():
    return json.loads(gzip.decompress(shared("replay/tape.json.gz").read_bytes()))


def records(block):
    return [dict(zip(block["columns"], row, strict=True)) for row in block["data"]]


def as_block(rows, usual_columns):
    columns = list(rows[0]) if rows else usual_columns
    return {"columns": columns, "data": [[row[column] for column in columns] for row in rows]}


def right_navs(*funds):
    return {row["fund"]: row["nav"] for row in expected("nav") if row["fund"] in funds}


class Replay:
    def __init__(self, module, url, as_live):
        self.as_live, self._routes = as_live, list(module.ROUTES)
        self._module, self.url, self._revised = module, url, []
        self.reset()

    def reset(self):
        self._module.OPTIONS = Namespace(today="2026-02-16", fault=None, match="", every=1, verbose=False)
        self._module.OPTIONS.as_live = self.as_live
        self._module.ROUTES[:] = self._routes
        for row, at, value in reversed(self._revised):
            row[at] = value
        self._revised = []

    def set(self, first_fails=False, **options):
        vars(self._module.OPTIONS).update(options)
        self._module.Handler.matches = -1 if first_fails else 0

    def revise(self, market, secid, day, **values):
        table = tape()["history"][market]
        for row in table["days"][day]:
            if row[table["columns"].index("SECID")] == secid:
                for column, value in values.items():
                    at = table["columns"].index(column)
                    self._revised.append((row, at, row[at]))
                    row[at] = value

    def change(self, path, edit):
        """Until the next reset, `edit(blocks, query)` changes each reply to a path, given as lists of rows by name."""

        def edited(handler):
            def serve(query, **parts):
                reply = handler(query, **parts)
                blocks = {name: records(block) for name, block in reply.items()}
                edit(blocks, query)
                return {name: as_block(rows, reply[name]["columns"]) for name, rows in blocks.items()}

            return serve

        pattern, handler = next(route for route in self._module.ROUTES if route[0].fullmatch(f"/iss/{path}.json"))
        parts = pattern.fullmatch(f"/iss/{path}.json").groupdict()
        self._module.ROUTES.insert(0, (re.compile(re.escape(f"/iss/{path}.json")), partial(edited(handler), **parts)))

    @contextmanager
    def history_with(self, market, day, edit):
        """`edit(rows)` gives the rows that one day of a market's history has for the while."""
        table = tape()["history"][market]
        before = dict(table["days"])
        rows = edit(records({"columns": table["columns"], "data": before.get(day, [])}))
        changed = before | {day: [[row.get(column) for column in table["columns"]] for row in rows]}
        table["days"] = dict(sorted(changed.items()))
        try:
            yield
        finally:
            table["days"] = before

    @property
    def next_fault(self):
        options = self._module.OPTIONS
        return options.fault if (self._module.Handler.matches + 1) % options.every == 0 else None

    @property
    def requests(self):
        return self._module.Handler.requests


def start(stack, as_live=True):
    spec = importlib.util.spec_from_file_location("recorded_market", shared("replay/replay.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.TAPE = tape()
    server = ThreadingHTTPServer(("127.0.0.1", 0), module.Handler)
    server.handle_error = lambda *_: None  # a client that has given up is no news here
    threading.Thread(target=server.serve_forever, daemon=True).start()
    stack.callback(server.shutdown)
    return Replay(module, f"http://127.0.0.1:{server.server_port}", as_live)
