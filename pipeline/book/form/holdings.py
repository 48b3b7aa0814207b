"""The form as a fund's statement of holdings. What it cannot give is refused, with a remedy."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date

from pipeline.book import cells
from pipeline.book.form.debts import Debts, nature_of
from pipeline.book.form.reader import not_placed, read_form
from pipeline.errors import BookError
from pipeline.holdings import metals
from pipeline.holdings.deposits.ledger import Deposit
from pipeline.holdings.deposits.rows import DepositEventRow, DepositRow
from pipeline.holdings.payables import PayableKind, PayableRow
from pipeline.maths.rounding import HUNDRED, ZERO
from pipeline.records.book import Fund
from pipeline.records.cells import CellError
from pipeline.records.form import Form, Item, Line, Section
from pipeline.records.tables.statements import Debtor, HoldingRow, Nature, Total

INSTEAD = "Write this date's statement in holdings.csv instead"
MOST_WEEKDAYS_IN_YEAR = 262
INCOME = (Nature.COUPON, Nature.REDEMPTION, Nature.DIVIDEND)


def form_holdings(content: bytes, name: str, fund: Fund) -> list[HoldingRow] | None:
    """None if the content is not form 0420502."""
    form = read_form(content, name)
    return None if form is None else holdings_in(form, fund)


def holdings_in(form: Form, fund: Fund) -> list[HoldingRow]:
    if problems := list(_problems_of_whole(form, fund)):
        raise BookError(*problems)
    debts = Debts(form, fund)
    counted = [*form.items_of(Section.SECURITIES), *form.items_of(Section.METALS)]
    sums = [*form.items_of(Section.ACCOUNTS), *debts.kept]
    problems = [*_problems_of_counted(counted), *_problems_of_sums(sums, fund), *_problems_of_deposits(form, fund)]
    if problems or debts.problems:
        raise BookError(*problems, *debts.problems)
    units = HoldingRow(origin=f"{form.name}, units", date=form.date, kind=Total.UNITS, quantity=form.amount(Line.UNITS))
    return [*_counted_rows(form, counted), *_sum_rows(form, sums), units]


def _problems_of_whole(form: Form, fund: Fund) -> Iterator[str]:
    if form.currency != fund.settings.currency:
        stated = form.currency or "not stated"
        yield f"{form.name}: its currency is {stated}, and the fund's is {fund.settings.currency}"
    yield from map(not_placed, form.unplaced)
    if _has_paid_fees_unknown_to_us(form, fund):
        yield (
            f"{form.name}: its fee reserve of {form.amount(Line.RESERVE)} is less than the year's fees so far, and "
            "payables.csv has none of them. Give it this year's billed and paid fees, or our reserve would keep them"
        )
    if form.amount(Line.UNITS) <= 0:
        yield f"{form.name}: it states no number of units (количество выданных инвестиционных паев)"
    for section in Section:
        total = form.total_of(section)
        if section is Section.OTHER and (total or form.items_of(section)):
            yield f"{form.name}: it has {total} of real estate, rights, loans or other property, which we do not value"
        elif section is Section.RESERVE and total and not fund.settings.fees:
            yield f"{form.name}: it has a fee reserve of {total}, which we work out ourselves. Give `fees` in fund.toml"
        elif section is not Section.RESERVE and total and not form.items_of(section):
            yield (
                f"{form.name}: it has {total} of the kind '{section}' in its summary alone. "
                "Ask for the form with its detail tables (расшифровки)"
            )


def _has_paid_fees_unknown_to_us(form: Form, fund: Fund) -> bool:
    """The opening balance sets a floor under the year's fees. What is not in the reserve must have been billed."""
    opening, new_year = fund.settings.opening, date(form.date.year, 1, 1)
    bills = [bill for bill in fund.rows(PayableRow) if bill.kind is PayableKind.FEE and bill.date >= new_year]
    if bills or opening is None or not new_year <= opening.date <= form.date:
        return False
    fees = fund.settings.fees
    charged_all_year = {fee.id for fee in fees if fee.start <= new_year}
    least_rate_pct = sum((min(fee.rate_pct for fee in fees if fee.id == name) for name in charged_all_year), ZERO)
    return form.amount(Line.RESERVE) < least_rate_pct / HUNDRED * opening.nav_sum / MOST_WEEKDAYS_IN_YEAR


def _problems_of_counted(items: Sequence[Item]) -> Iterator[str]:
    for item in items:
        if item.section is Section.SECURITIES and not item.isin:
            yield f"{item.origin}: «{item.name}» has no ISIN. Fill in its ISIN, or its code from securities.csv"
        if item.section is Section.METALS and item.name not in metals.NAMES:
            yield f"{item.origin}: «{item.name}» is not gold, silver, platinum or palladium"
        if (item.quantity or ZERO) <= 0:
            yield f"{item.origin}: «{item.name}» has no quantity above 0"


def _problems_of_sums(items: Sequence[Item], fund: Fund) -> Iterator[str]:
    for item in items:
        if not item.currency:
            yield f"{item.origin}: «{item.name}» has no currency (код валюты). Fill it in"
        elif item.currency != fund.settings.currency:
            yield (
                f"{item.origin}: «{item.name}» is in {item.currency}, and the form gives only its value in "
                f"{fund.settings.currency}. {INSTEAD}, with the amount in {item.currency}"
            )
        elif item.amount_owed not in (None, item.value):
            yield (
                f"{item.origin}: «{item.name}» of {item.amount_owed} is carried at {item.value}, and the form does not "
                f"say why. {INSTEAD}, with the debt's terms"
            )
        elif item.value < 0 and item.section is not Section.ACCOUNTS:
            yield f"{item.origin}: «{item.name}» is negative. {INSTEAD}"


def _problems_of_deposits(form: Form, fund: Fund) -> Iterator[str]:
    """Deposits are valued from their contracts, so the form and deposits.csv must have the same ones."""
    in_book = []
    for contract in fund.rows(DepositRow):
        deposit = Deposit.as_known(contract, fund.rows(DepositEventRow), form.date)
        if contract.start <= form.date and (deposit.is_live or deposit.overdue):
            in_book.append(deposit)
    for item in form.items_of(Section.DEPOSITS):
        same = [deposit for deposit in in_book if (deposit.currency, deposit.end) == (item.currency, item.due)]
        if same:
            in_book.remove(same[0])
        else:
            yield (
                f"{item.origin}: deposits.csv has no deposit in {item.currency} that ends {item.due or 'on demand'}. "
                f"The form lacks the rate and the start: give the contract with «{item.name}» a row there"
            )
    for deposit in in_book:
        yield f"{deposit.contract.origin}: {form.name} does not list this deposit. Correct its dates, or close it"


def _counted_rows(form: Form, items: Sequence[Item]) -> list[HoldingRow]:
    """A security may have a row for each exchange. Metal at two banks stays apart, as it shares each bank's fate."""
    rows: dict[tuple[str, str | None], HoldingRow] = {}
    for item in items:
        code, bank = (item.name, _party(item)) if item.section is Section.METALS else (item.isin or "", None)
        empty = HoldingRow(origin=item.origin, date=form.date, kind=item.section.value, id=code, counterparty=bank)
        row = rows.setdefault((code, bank), empty)
        row.quantity = (row.quantity or ZERO) + (item.quantity or ZERO)
    return list(rows.values())


def _sum_rows(form: Form, items: Sequence[Item]) -> Iterator[HoldingRow]:
    times_named: Counter[str] = Counter()
    for item in items:
        times_named[item.name] += 1
        count = times_named[item.name]
        nature = Nature.OTHER if item.section is Section.ACCOUNTS else nature_of(item)
        yield HoldingRow(
            origin=item.origin,
            date=form.date,
            kind=item.section.value,
            id=item.name if count == 1 else f"{item.name} ({count})",
            amount=item.value,
            currency=item.currency,
            counterparty=item.isin if item.isin and nature in INCOME else _party(item),
            due=item.due,
            debtor=Debtor.PERSON if item.is_person else Debtor.COMPANY,
            nature=nature,
        )


def _party(item: Item) -> str | None:
    try:
        return cells.party(item.party) if item.party else None
    except CellError as error:
        raise BookError(f"{item.origin}: {error}") from None
