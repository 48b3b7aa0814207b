"""The recorded market in ../shared. Its server runs in this process, so that a test can change its day and faults."""

import csv
import gzip
import importlib.util
import json
import threading
from argparse import Namespace
from functools import cache
from http.server import ThreadingHTTPServer
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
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


class Replay:
    def __init__(self, module, url):
        self._module, self.url, self._revised = module, url, []
        self.reset()

    def reset(self):
        self._module.OPTIONS = Namespace(today="2026-02-16", fault=None, match="", every=1, verbose=False)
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

    @property
    def next_fault(self):
        options = self._module.OPTIONS
        return options.fault if (self._module.Handler.matches + 1) % options.every == 0 else None

    @property
    def requests(self):
        return self._module.Handler.requests


def start(stack):
    spec = importlib.util.spec_from_file_location("recorded_market", shared("replay/replay.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.TAPE = tape()
    server = ThreadingHTTPServer(("127.0.0.1", 0), module.Handler)
    server.handle_error = lambda *_: None  # a client that has given up is no news here
    threading.Thread(target=server.serve_forever, daemon=True).start()
    stack.callback(server.shutdown)
    return Replay(module, f"http://127.0.0.1:{server.server_port}")
