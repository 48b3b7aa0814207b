"""The board's pages: funds by dates, a date's report with its forms, and a date that has no NAV."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple
from urllib.parse import quote, urlencode

from pipeline.errors import NotFound
from pipeline.maths.dates import DAY
from pipeline.reports.content import Report
from pipeline.reports.language import Language
from pipeline.reports.page import render_page, templates
from pipeline.warehouse import board, exceptions, status, versions
from pipeline.warehouse.database import Transaction
from pipeline.warehouse.status import Status, StatusRow

DATES_SHOWN, FUNDS_ON_A_PAGE = 5, 50
# What needs a person comes first.
BY_URGENCY = (
    Status.FAILED,
    Status.MISSING,
    Status.STALE,
    Status.REVIEW,
    Status.WITHDRAWN,
    Status.CLEAR,
    Status.APPROVED,
)


class Choice(NamedTuple):
    """What the reader has asked the board to show. Its fields are those of the query string."""

    until: date | None = None
    search: str = ""
    status: str = ""
    page: int = 1


@dataclass(frozen=True)
class Visitor:
    """Who is looking, and from where. `root` is the board's path."""

    name: str
    may_act: bool
    form_token: str
    root: str
    language: Language
    message: str = ""  # about what they have just done
    is_refusal: bool = False

    def told(self, message: str, is_refusal: bool = False) -> "Visitor":
        return replace(self, message=message, is_refusal=is_refusal)

    def board_url(self, choice: Choice, **changes: object) -> str:
        query = choice._asdict() | {"page": 1, "lang": self.language.code} | changes
        return f"{self.root}/?{urlencode({name: value for name, value in query.items() if value})}"

    def date_url(self, fund: str, on: date, rest: str = "", **query: object) -> str:
        return f"{self.root}/{quote(fund, safe='')}/{on}{rest}?{urlencode({'lang': self.language.code} | query)}"


def board_page(transaction: Transaction, visitor: Visitor, choice: Choice, default_date: date) -> bytes:
    """With no date chosen it ends on `default_date`, or on a later one that has been run."""
    until = choice.until or max(default_date, board.last_date_run(transaction) or default_date)
    days = board.last_dates(transaction, until, DATES_SHOWN) or [until]
    names = board.fund_names(transaction)
    latest = {row.fund: row for row in status.between(transaction, None, days[-1], days[-1])}
    names |= {fund: fund for fund in latest if fund not in names}
    funds = _chosen_funds(names, latest, choice)
    page_count = max((len(funds) - 1) // FUNDS_ON_A_PAGE + 1, 1)
    choice = choice._replace(page=min(max(choice.page, 1), page_count))
    shown = funds[(choice.page - 1) * FUNDS_ON_A_PAGE :][:FUNDS_ON_A_PAGE]
    counts = Counter(row.status for row in latest.values())
    page = templates().get_template("board.html").render(
        t=visitor.language, visitor=visitor, choice=choice, days=days, names=names, funds=shown, page_count=page_count,
        cells=board.cells(transaction, shown, days[0], days[-1]),
        counts={name: counts[name] for name in BY_URGENCY if counts[name]},
        published=sum(row.version is not None and not row.is_in_doubt for row in latest.values()), due=len(latest),
        earlier=days[0] - DAY, later=days[-1] + 7 * DAY if days[-1] + 7 * DAY < default_date else None,
    )  # fmt: skip
    return page.encode()


def _chosen_funds(names: Mapping[str, str], latest: Mapping[str, StatusRow], choice: Choice) -> Sequence[str]:
    def urgency(fund: str) -> int:
        return BY_URGENCY.index(Status(latest[fund].status)) if fund in latest else len(BY_URGENCY)

    funds = [fund for fund, name in names.items() if choice.search.casefold() in f"{fund} {name}".casefold()]
    if choice.status:
        funds = [fund for fund in funds if fund in latest and latest[fund].status == choice.status]
    return sorted(funds, key=lambda fund: (urgency(fund), names[fund].casefold()))


def date_page(transaction: Transaction, visitor: Visitor, fund: str, on: date, number: int | None = None) -> bytes:
    """The report of a version, by default the current one; or why the date has none."""
    rows = status.between(transaction, fund, on, on)
    if not rows:
        raise NotFound(f"No NAV of {fund} is due for {on}")
    shared = {
        "visitor": visitor,
        "row": rows[0],
        "back": visitor.board_url(Choice(on)),
        "version_count": versions.count(transaction, fund, on),
        "failures": versions.failures(transaction, fund, on),
    }
    if number is None and rows[0].version is None:
        name = board.fund_names(transaction).get(fund, fund)
        return templates().get_template("no_nav.html").render(t=visitor.language, name=name, **shared).encode()
    version = versions.one(transaction, fund, on, number)
    control_run = exceptions.last_run_id(transaction, version.id) or 0
    return render_page(
        Report.load(transaction, version), visitor.language, "sign_off.html", control_run=control_run, **shared
    )
