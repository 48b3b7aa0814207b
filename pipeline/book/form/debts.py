"""The form's receivables and payables as rows of a statement, less those that our own lines already hold."""

import re
from collections.abc import Collection, Iterator

from pipeline.holdings.deal_rows import DealRow
from pipeline.holdings.payables import PayableRow
from pipeline.holdings.repos import RepoRow, RepoSide
from pipeline.maths.rounding import NO_MONEY
from pipeline.records.book import Fund
from pipeline.records.form import Form, Item, Line, Section
from pipeline.records.tables.statements import Nature

REPO = r"\bрепо\b"
DEAL = r"сделк|продаж|покупк|\bт ?\+"
ACCRUED_COUPON = r"\bнкд\b|(накоплен|начислен)\w* купон"
COUPON = r"\bнкд\b|купон"
INTEREST = r"процент|%|накоплен"
DEPOSIT = r"депозит(?!ар)|вклад"
ON_BALANCE = r"остат|расчетн\w* счет"
FEE = r"вознагражд|управляющ|депозитар|регистратор|аудит|оценщик"


def says(item: Item, pattern: str) -> bool:
    return bool(re.search(pattern, f"{item.name} {item.grounds}".casefold().replace("ё", "е")))


def nature_of(item: Item) -> Nature:
    """Income has its own periods of grace. Of any other debt the form's free words are too weak a sign."""
    if item.section is Section.PAYABLES or says(item, DEAL):
        return Nature.OTHER
    if says(item, COUPON):
        return Nature.COUPON
    if says(item, "дивиденд"):
        return Nature.DIVIDEND
    if says(item, "погашени|амортизаци") and (item.isin or says(item, "облигаци|номинал")):
        return Nature.REDEMPTION
    return Nature.DEPOSIT if says(item, DEPOSIT) else Nature.OTHER


def _may_be_interest(item: Item, held: Collection[str | None]) -> bool:
    """By its words, or since it names a security that the fund holds and gives no other reason."""
    if says(item, DEAL) or nature_of(item) in (Nature.DIVIDEND, Nature.REDEMPTION):
        return False
    return says(item, f"{COUPON}|{INTEREST}") or (item.isin is not None and item.isin in held)


class Debts:
    """`kept` are the debts that the statement must list. `problems` says why the form cannot be one."""

    def __init__(self, form: Form, fund: Fund) -> None:
        self._form, self._fund = form, fund
        self.kept = [*form.items_of(Section.RECEIVABLES), *form.items_of(Section.PAYABLES)]
        self.problems = [*self._leave_out_repos(), *self._leave_out_accrued_interest(), *self._leave_out_bills()]
        self.problems += self._open_deals()

    def _of(self, section: Section) -> list[Item]:
        return [item for item in self.kept if item.section is section]

    def _leave_out_repos(self) -> Iterator[str]:
        form = self._form
        open_repos = [repo for repo in self._fund.rows(RepoRow) if repo.start <= form.date < repo.closed_on]
        for section, side in ((Section.RECEIVABLES, RepoSide.REVERSE), (Section.PAYABLES, RepoSide.DIRECT)):
            listed = [item for item in self._of(section) if says(item, REPO)]
            in_book = [repo for repo in open_repos if repo.side is side]
            if len(listed) != len(in_book):
                yield (
                    f"{form.name}: it lists {len(listed)} {side} repos, and repos.csv has {len(in_book)} open on "
                    f"{form.date}. The form lacks their terms: give each a row in repos.csv"
                )
            self.kept = [item for item in self.kept if item not in listed]

    def _leave_out_accrued_interest(self) -> Iterator[str]:
        """Our value of a bond or a deposit includes its accrued interest. A payment that has fallen due is a debt."""
        form = self._form
        held = {item.isin for item in form.items_of(Section.SECURITIES)}
        receivables = self._of(Section.RECEIVABLES)
        interest = [item for item in receivables if _may_be_interest(item, held)]
        if form.amount(Line.INTEREST_RECEIVABLE) > sum((item.value for item in interest), NO_MONEY):
            yield (
                f"{form.name}: the summary has {form.amount(Line.INTEREST_RECEIVABLE)} of interest receivable, and the "
                "rows do not show which it is. Our bonds and deposits may already hold it: write holdings.csv instead"
            )
        for item in interest:
            has_fallen_due = item.due is not None and item.due <= form.date
            is_of_deposit = says(item, DEPOSIT)
            if says(item, ON_BALANCE) and not is_of_deposit and not says(item, COUPON):
                continue
            if has_fallen_due and not is_of_deposit and not says(item, ACCRUED_COUPON):
                continue
            self.kept.remove(item)
            is_in_bond = says(item, ACCRUED_COUPON) and item.isin is not None and item.isin in held
            is_in_deposit = is_of_deposit and bool(form.items_of(Section.DEPOSITS))
            if has_fallen_due or not (is_in_bond or is_in_deposit):
                yield (
                    f"{item.origin}: «{item.name}» may be accrued interest, which our bonds and deposits include, or a "
                    "payment that has fallen due. Call the first «НКД», with the bond's ISIN; call the second «купон», "
                    "with its due date"
                )

    def _leave_out_bills(self) -> Iterator[str]:
        """A bill in payables.csv has its own line, and a billed fee that is not there would stay in our reserve too."""
        form = self._form
        not_found = []
        for bill in self._fund.rows(PayableRow):
            if bill.is_outstanding(form.date, form.date):
                same = [item for item in self._of(Section.PAYABLES) if item.value == bill.known_amount(form.date)]
                if same:
                    self.kept.remove(same[0])
                else:
                    not_found.append(bill)
        for bill in not_found if self._of(Section.PAYABLES) else ():
            yield (
                f"{bill.origin}: no payable in {form.name} has this bill's amount, so it may be counted twice. "
                "Give it the form's amount, or the date when it was paid"
            )
        for item in self._of(Section.PAYABLES):
            if self._fund.settings.fees and says(item, FEE):
                yield (
                    f"{item.origin}: «{item.name}» seems to be a fee, which our reserve would count again. "
                    "Give it a row in payables.csv, of the kind 'fee' if fund.toml has its rate"
                )

    def _open_deals(self) -> Iterator[str]:
        if any(deal.date <= self._form.date < deal.settles for deal in self._fund.rows(DealRow)):
            for item in self.kept:
                if says(item, DEAL):
                    yield (
                        f"{item.origin}: «{item.name}» may be one of the open deals in deals.csv, and would be counted "
                        "twice. Write holdings.csv instead"
                    )
