"""Release 0.1.0, taken from git, to measure beside. It fills its warehouses with its own copy of the large market."""

import io
import subprocess
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from benchmarks.rig import Rig, python
from pipeline.settings import Settings
from pipeline.warehouse.database import Warehouse

COMMIT, SCHEMA = "0c51fbb", "0004"
STORE_MARKET = """
import sys
from datetime import date
from benchmarks import large_market
from pipeline.settings import Settings
from pipeline.warehouse.database import open_warehouse
bonds = [large_market.Bond(number) for number in range(int(sys.argv[1]))]
with open_warehouse(Settings.from_environment()) as warehouse:
    large_market.store_market(warehouse, bonds, date.fromisoformat(sys.argv[2]))
"""


def source(rig: Rig) -> Path:
    folder = rig.folder / COMMIT
    if not folder.exists():
        packed = subprocess.run(["git", "archive", COMMIT], capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(folder, filter="data")
        python(Settings(home=rig.folder), ["-m", "compileall", "-q", "pipeline"], folder)
    return folder


@contextmanager
def market(rig: Rig, bond_count: int, first: date) -> Iterator[Warehouse]:
    with rig.warehouse(schema=SCHEMA) as warehouse:
        python(rig.settings(warehouse), ["-c", STORE_MARKET, str(bond_count), str(first)], source(rig))
        yield warehouse
