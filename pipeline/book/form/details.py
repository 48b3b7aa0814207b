"""The detail tables (расшифровки). A table's own headings tell what it lists, since its number moves too."""

import re
from decimal import Decimal
from itertools import accumulate

from stdnum import isin

from pipeline.book import cells, vocabulary
from pipeline.book.form.rows import Row
from pipeline.errors import BookError
from pipeline.holdings import metals
from pipeline.maths.rounding import NO_MONEY, round_money
from pipeline.records.form import Item, Section
from pipeline.records.names import latin

VALUE = "(стоимостьактива|суммаденежныхсредств|стоимостьдлярасчетастоимостичистыхактивов)(в?руб(лях|лей)?)?$"
# The first column that fits is taken: a receipt's own ISIN and issuer stand before those of the shares behind it.
HEADINGS = {
    "value": VALUE,
    "isin": "isin(?!.*представляем)",
    "quantity": "количество(?!.*представляем)|^масса",
    "currency": "^кодвалюты(счета|задолженности)?$",
    "due": "^датавозврата|^датаокончаниясрокапогашения",
    "name": "^видописание|^виддрагоценного|^сведенияпозволяющие|^наименование(?!показателя|биржи)|^полноеназвание",
    "party": "^наименование(кредитнойорганизации|должника|кредитора)|^фамилия",
    "inn": "^инн|налогоплательщика",
    "grounds": "^основаниевозникновения",
    "amount_owed": "фактическаясумма",
}
# The first that any heading fits.
SECTIONS = (
    ("^датавозврата|депозит(?!ар)", Section.DEPOSITS),
    ("суммаденежныхсредств", Section.ACCOUNTS),
    ("кредитора|кредиторская", Section.PAYABLES),
    ("стоимостьдлярасчета", Section.RECEIVABLES),
    ("^виддрагоценного", Section.METALS),
    ("isin|ценнойбумаги|ценныебумаги|вексел|эмитента", Section.SECURITIES),
)
DEBTS = (Section.RECEIVABLES, Section.PAYABLES)
SIGNATURE = "подпис|^руководител|^уполномоченн"
COLLATERAL = re.compile(r"\bрепо\b|обеспечени", re.IGNORECASE)


class DetailTable:
    def __init__(self, header: Row, title: str) -> None:
        self._columns = {field: min(header.columns(pattern), default=None) for field, pattern in HEADINGS.items()}
        self._is_of_persons = bool(header.columns("^фамилия"))
        self._has_had_total = False
        self.section = next((section for pattern, section in SECTIONS if header.columns(pattern)), Section.OTHER)
        # Were such securities among the assets after all, the other tables would fall short of the summary.
        self._is_collateral = self.section is Section.SECURITIES and bool(COLLATERAL.search(title))

    def is_ended_by(self, row: Row) -> bool:
        """By the next title, or by words that stand under the table, such as the signatures."""
        value_column = self._columns["value"] or 0
        if row.number_if_any(value_column) is not None:
            return False
        has_words_for_value = value_column in row.cells
        return row.is_title or bool(row.columns(SIGNATURE)) or (self._has_had_total and has_words_for_value)

    def read(self, row: Row, earlier: list[Item]) -> Item | None:
        """None for a row that is no asset and no debt."""
        columns = self._columns
        value = row.number(columns["value"])
        if self._is_collateral:
            return None
        if any(vocabulary.TOTALS.fullmatch(row.cells[column]) for column in row.words):
            self._check_total(row, value, earlier)
            return None
        quantity, amount_owed = row.number(columns["quantity"]), row.number(columns["amount_owed"])
        if not (value or quantity or amount_owed):
            return None
        name = row.text(columns["name"]) or row.text(columns["party"]) or row.label or self.section
        has_own_currency = self.section in (Section.ACCOUNTS, Section.DEPOSITS, *DEBTS)
        return Item(
            origin=row.origin,
            section=self.section,
            name=_metal(name) if self.section is Section.METALS else name,
            value=round_money(value or NO_MONEY),
            isin=self._isin(row),
            quantity=quantity,
            currency=row.read(columns["currency"], cells.currency) if has_own_currency else None,
            due=row.day(columns["due"]),
            party=row.text(columns["inn"]) or row.text(columns["party"]),
            is_person=self._is_of_persons,
            grounds=row.text(columns["grounds"]) or "",
            amount_owed=amount_owed,
        )

    def _check_total(self, row: Row, total: Decimal | None, earlier: list[Item]) -> None:
        """It may add up a group, the table or several tables: in any case, the rows just above it."""
        self._has_had_total = True
        if total and round_money(total) not in accumulate(item.value for item in reversed(earlier)):
            raise BookError(f"{row.origin}: the total {total} is not the sum of the rows above it")

    def _isin(self, row: Row) -> str | None:
        """From its own column, or else from the words that describe the security or the debt."""
        stated = row.text(self._columns["isin"]) or ""
        if re.search(r"[1-9]", stated):  # and not «не присвоен»
            return row.read(self._columns["isin"], cells.code)
        named = {latin(word) for word in re.findall(r"\b\w{12}\b", row.label)}
        valid = [word for word in named if cells.ISIN_SHAPE.fullmatch(word) and isin.is_valid(word)]
        is_free_text = self._columns["isin"] is None or self.section in DEBTS
        return valid[0] if len(valid) == 1 and is_free_text else None


def _metal(name: str) -> str:
    """Ours for «Золото в слитках»."""
    words = set(re.findall(r"\w+", name.casefold()))
    named = [metal for metal, other_names in metals.NAMES.items() if words & {metal, *other_names}]
    return named[0] if len(named) == 1 else name
