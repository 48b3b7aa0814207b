"""The wire format of MOEX ISS: named blocks of columns and rows, in pages."""

import json
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, Generic, NamedTuple, TypeVar

from pipeline.errors import SourceDown
from pipeline.sources.http import BadReply, HttpClient, NoRows

Item = TypeVar("Item")
PAGE_ROWS = 100
MAX_PAGES = 2000


class Record(dict[str, Any]):
    """A row read by column name. `[]` refuses the reply if the column is missing; `get` is for optional ones."""

    def __missing__(self, column: str) -> Any:
        raise BadReply(f"sent no column {column}", final=True)


class Document:
    """One reply of ISS."""

    def __init__(self, body: bytes) -> None:
        self._blocks = json.loads(body, parse_float=Decimal)

    def records(self, block: str) -> list[Record]:
        if block not in self._blocks:
            raise BadReply(f"sent no block '{block}'")
        columns = [column.upper() for column in self._blocks[block]["columns"]]
        return [Record(zip(columns, row, strict=True)) for row in self._blocks[block]["data"]]

    def total(self, block: str) -> int:
        """The number of rows in all of a block's pages."""
        if not (cursor := self.records(f"{block}.cursor")):
            raise NoRows("the reply is empty")
        return int(cursor[0]["TOTAL"])


def get(client: HttpClient, path: str, query: Mapping[str, object], read: Callable[[Document], Item]) -> Item:
    """Make one request, and give what `read` makes of the reply."""
    return client.fetch(f"/iss/{path}.json", {"iss.meta": "off", **query}, lambda body: read(Document(body)))


class _Page(NamedTuple, Generic[Item]):
    rows: list[Item | None]
    total: int


def get_all_pages(
    client: HttpClient, path: str, query: Mapping[str, object], block: str, read: Callable[[Record], Item | None]
) -> list[Item]:
    """Every row of a block that has a cursor, checked against the cursor's total. `read` drops a row by giving None."""
    rows: list[Item | None] = []
    totals: set[int] = set()

    def read_page(document: Document) -> _Page[Item]:
        if not (records := document.records(block)):
            if rows:
                raise BadReply("sent an empty page in mid-table")
            raise NoRows("the reply has no rows")
        return _Page([read(record) for record in records], document.total(block))

    for _ in range(MAX_PAGES):
        page = get(client, path, {**query, "limit": PAGE_ROWS, "start": len(rows)}, read_page)
        rows += page.rows
        totals.add(page.total)
        if len(rows) >= page.total:
            break
    if totals != {len(rows)}:
        raise SourceDown(f"the pages hold {len(rows)} rows, but the cursor says {sorted(totals)}", "Run again later.")
    return [row for row in rows if row is not None]
