"""Our NAV as the rows of form 0420502, with the labels of its 2019 edition."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from pipeline.book import vocabulary
from pipeline.holdings import metals
from pipeline.instruments.security import FOREIGN_INN
from pipeline.maths.rounding import NO_MONEY
from pipeline.nav.form_sections import lines_by_section, metal_of
from pipeline.records.form import LINES_OF_SECTION, ROUBLE_AND_FOREIGN_LINES, Line, Section
from pipeline.records.market import RUB, Card
from pipeline.records.nav import Nav, Position

Cell = str | int | Decimal | date | None
Cards = Mapping[str, Card]  # by SECID


class FormTable(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]


ASSET_LABELS = {
    Line.CASH: "Денежные средства – всего",
    Line.ACCOUNTS: "в том числе: на счетах в кредитных организациях – всего",
    Line.ROUBLE_ACCOUNTS: "в том числе: в валюте Российской Федерации",
    Line.FOREIGN_ACCOUNTS: "в иностранной валюте",
    Line.DEPOSITS: "на счетах по депозиту в кредитных организациях – всего",
    Line.ROUBLE_DEPOSITS: "в том числе: в валюте Российской Федерации",
    Line.FOREIGN_DEPOSITS: "в иностранной валюте",
    Line.RUSSIAN_SECURITIES: "Ценные бумаги российских эмитентов – всего",
    Line.CORPORATE_BONDS: "облигации российских хозяйственных обществ",
    Line.FEDERAL_BONDS: "государственные ценные бумаги Российской Федерации",
    Line.FUND_UNITS: "инвестиционные паи паевых инвестиционных фондов",
    Line.SHARES: "акции российских акционерных обществ",
    Line.FOREIGN_SECURITIES: "Ценные бумаги иностранных эмитентов – всего",
    Line.UNCLASSIFIED_SECURITIES: "Ценные бумаги, вид которых не определен (такой строки в форме нет)",
    Line.OTHER_PROPERTY: "Иное имущество – всего",
    Line.METALS: "драгоценные металлы и требования к кредитной организации выплатить их денежный эквивалент",
    Line.RECEIVABLES: "Дебиторская задолженность – всего",
    Line.ASSETS: "Общая стоимость активов",
}
LIABILITY_LABELS = {
    Line.PAYABLES: "Кредиторская задолженность",
    Line.RESERVE: "Резерв на выплату вознаграждения – всего",
    Line.MANAGERS_RESERVE: "управляющей компании",
    Line.OTHERS_RESERVE: (
        "специализированному депозитарию, лицу, осуществляющему ведение реестра, аудиторской организации, "
        "оценщику и бирже"
    ),
    Line.LIABILITIES: "Общая величина обязательств",
}
NAV_LABELS = {
    Line.NAV: "Стоимость чистых активов",
    Line.UNITS: "Количество выданных инвестиционных паев, штук",
    Line.UNIT_PRICE: "Расчетная стоимость инвестиционного пая",
}
RUSSIAN_CLASSES = (Line.CORPORATE_BONDS, Line.FEDERAL_BONDS, Line.FUND_UNITS, Line.SHARES)
# A fee's id in fund.toml is free text. These are the ones that say whose fee it is.
FEE_IDS = {
    Line.MANAGERS_RESERVE: {"management", "manager", "ук", "управляющаякомпания"},
    Line.OTHERS_RESERVE: {"depositary", "registrar", "auditor", "appraiser", "exchange"}
    | {"депозитарий", "спецдепозитарий", "регистратор", "аудитор", "оценщик", "биржа"},
}
QUANTITY, VALUE = "Количество в составе активов, штук", "Стоимость актива"
DEBT_HEADINGS = ("Вид (описание) задолженности", "Код валюты задолженности")
DEBT_VALUE = "стоимость для расчета стоимости чистых активов"


def class_of(line: Position, cards: Cards) -> Line:
    """Only what the exchange's card makes certain. It does not tell a region from a town, for one."""
    card = cards.get(line.secid or "")
    if card is None or not card.isin:
        return Line.UNCLASSIFIED_SECURITIES
    if card.issuer_type in ("international", "foreign_state") or FOREIGN_INN.fullmatch(card.issuer_inn or ""):
        return Line.FOREIGN_SECURITIES
    if card.issuer_type == "federal":
        return Line.FEDERAL_BONDS
    if not card.isin.startswith("RU"):
        return Line.UNCLASSIFIED_SECURITIES if card.issuer_inn else Line.FOREIGN_SECURITIES
    if card.issuer_type != "corporate" or card.mortgage:
        return Line.UNCLASSIFIED_SECURITIES
    by_kind = {"bond": Line.CORPORATE_BONDS, "share": Line.SHARES, "fund_unit": Line.FUND_UNITS}
    return by_kind.get(card.kind, Line.UNCLASSIFIED_SECURITIES)


def _reserve_part(line: Position) -> Line | None:
    return next((part for part, ids in FEE_IDS.items() if vocabulary.word(line.id) in ids), None)


def _summary(nav: Nav, cards: Cards) -> dict[Line, Decimal | None]:
    sums: dict[Line, Decimal] = defaultdict(lambda: NO_MONEY)
    sections = lines_by_section(nav)
    for section, lines in sections.items():
        for line in lines:
            for summary_line in _lines_above(line, section, cards):
                sums[summary_line] += line.value
    sums |= {Line.ASSETS: nav.assets, Line.LIABILITIES: nav.liabilities, Line.NAV: nav.nav}
    sums |= {Line.UNITS: nav.units, Line.UNIT_PRICE: nav.unit_price}
    is_reserve_divided = all(_reserve_part(line) for line in sections[Section.RESERVE])
    return {line: sums[line] if is_reserve_divided or line not in FEE_IDS else None for line in Line}


def _lines_above(line: Position, section: Section, cards: Cards) -> list[Line]:
    """Every line of the summary that a position is a part of."""
    if section is Section.SECURITIES:
        own = class_of(line, cards)
        return [own, Line.RUSSIAN_SECURITIES] if own in RUSSIAN_CLASSES else [own]
    if section is Section.OTHER:
        return [Line.OTHER_PROPERTY]
    (own,) = LINES_OF_SECTION[section]
    if section in ROUBLE_AND_FOREIGN_LINES:
        in_roubles, in_foreign_currency = ROUBLE_AND_FOREIGN_LINES[section]
        return [Line.CASH, own, in_roubles if line.currency == RUB else in_foreign_currency]
    if section is Section.RESERVE and (part := _reserve_part(line)):
        return [own, part]
    return [own, Line.OTHER_PROPERTY] if section is Section.METALS else [own]


def form_tables(nav: Nav, previous: Nav | None, cards: Cards) -> Iterator[FormTable]:
    yield FormTable(
        "Раздел 2. Параметры справки о стоимости чистых активов",
        (
            "Текущая отчетная дата",
            "Предыдущая отчетная дата",
            "Код валюты, в которой определена стоимость чистых активов",
        ),
        [(nav.date, previous.date if previous else None, nav.currency)],
    )
    now, before = _summary(nav, cards), _summary(previous, cards) if previous else {}
    for title, figure, labels in (
        ("Раздел 3. Активы", "Сумма", ASSET_LABELS),
        ("Раздел 4. Обязательства", "Величина", LIABILITY_LABELS),
        ("Раздел 5. Стоимость чистых активов", "Значение показателя", NAV_LABELS),
    ):
        headings = (
            "Наименование показателя",
            f"{figure} на текущую отчетную дату",
            f"{figure} на предыдущую отчетную дату",
        )
        shown = [line for line in labels if line is not Line.UNCLASSIFIED_SECURITIES or now[line] or before.get(line)]
        yield FormTable(title, headings, [(labels[line], now[line], before.get(line)) for line in shown])
    for table in _detail_tables(lines_by_section(nav), cards):
        if table.rows:
            yield table._replace(title=f"Расшифровки разделов 3 и 4. {table.title}")


def _detail_tables(sections: Mapping[Section, Sequence[Position]], cards: Cards) -> Iterator[FormTable]:
    """Our own name for an account or a debt stands first: a NAV does not keep the bank or the debtor."""

    def sums(section: Section) -> list[tuple[Cell, ...]]:
        return [(line.id, line.currency, line.value) for line in sections[section]]

    yield FormTable(
        "Денежные средства на счетах в кредитных организациях",
        ("Наименование счета", "Код валюты", "Сумма денежных средств"),
        sums(Section.ACCOUNTS),
    )
    yield FormTable(
        "Денежные средства на счетах по депозиту в кредитных организациях",
        ("Наименование депозита", "Код валюты", "Депозиты - Сумма денежных средств"),
        sums(Section.DEPOSITS),
    )
    for own in (*RUSSIAN_CLASSES, Line.FOREIGN_SECURITIES, Line.UNCLASSIFIED_SECURITIES):
        title = ASSET_LABELS[own].removesuffix(" – всего")
        yield FormTable(
            title[0].upper() + title[1:],
            (
                "Наименование ценной бумаги",
                "Код ISIN (если присвоен)",
                QUANTITY,
                VALUE,
                "Уровень иерархии справедливой стоимости",
            ),
            [
                ((line.isin and line.name) or line.id, line.isin, line.quantity, line.value, line.level)
                for line in sections[Section.SECURITIES]
                if class_of(line, cards) is own
            ],
        )
    yield FormTable(
        "Драгоценные металлы",
        ("Вид драгоценного металла", "Масса драгоценного металла, в граммах", VALUE),
        [(metals.NAMES[metal_of(line)][0], line.quantity, line.value) for line in sections[Section.METALS]],
    )
    yield FormTable(
        "Иное имущество",
        ("Сведения, позволяющие определенно установить имущество", QUANTITY, VALUE),
        [(line.id, line.quantity, line.value) for line in sections[Section.OTHER]],
    )
    for title, section in (
        ("Дебиторская задолженность", Section.RECEIVABLES),
        ("Кредиторская задолженность", Section.PAYABLES),
    ):
        yield FormTable(title, (*DEBT_HEADINGS, f"{title} - {DEBT_VALUE}"), sums(section))
