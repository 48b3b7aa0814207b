"""The Russian and everyday words that stand for our columns and choices."""

import re
from enum import StrEnum
from functools import cache

from pipeline.holdings import registry
from pipeline.holdings.deal_rows import DealSide
from pipeline.holdings.deposits.rows import InterestPeriod
from pipeline.holdings.income.receipts import IncomeKind
from pipeline.holdings.repos import RepoSide
from pipeline.records.market import EventKind
from pipeline.records.ratings import Agency
from pipeline.records.tables.judgements import Judgement
from pipeline.records.tables.prices import PriceSource
from pipeline.records.tables.rates import Reference
from pipeline.records.tables.securities import Industry, Relation, SecurityKind
from pipeline.records.tables.statements import SECURITY, Nature, Total


def word(text: str) -> str:
    """A heading or a choice without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", text.casefold().replace("ё", "е"))


_SECURITY_CODES = (
    "isin; isin код; код isin; secid; код бумаги; код ценной бумаги; код цб; код выпуска; isin выпуска; тикер; ticker"
)
SECURITY_CODE_HEADINGS = {word(spelling) for spelling in _SECURITY_CODES.split(";")}
# These name no sort of code, so whatever stands under one was meant as the row's id, unless it is the row's number.
PLAIN_ID_HEADINGS = ("id", "код", "идентификатор")
PAPER_HEADINGS = ("бумага", "ценнаябумага", "инструмент")
ISSUER_CODE_HEADINGS = ("иннэмитента", "issuertin", "tin")
# Earlier words win where a file has two, such as both «ISIN» and «Наименование».
_HEADINGS = {
    "date": "дата; дата оценки; отчетная дата; дата отчета; дата рейтинга; дата остатка; на дату; дата сча; "
    "rating date; release date; дата опубликования пресс-релиза",
    "kind": "вид; тип; вид актива; тип актива; вид позиции; type; вид ценной бумаги; тип ценной бумаги",
    "id": f"код; идентификатор; {_SECURITY_CODES}; code; инн; inn; инн эмитента; issuer tin; tin; бумага; "
    "ценная бумага; инструмент; "
    "объект; номер договора; договор; номер; наименование; наименование актива; название; name; object name; "
    "issuer name",
    "name": "наименование; название",
    "quantity": "количество; кол-во; qty",
    "amount": "сумма; остаток; сумма остатка",
    "value": "значение; стоимость; справедливая стоимость; оценочная стоимость; сумма; amount",
    "currency": "валюта; код валюты; ccy; код окв; валюта счета; валюта остатка; валюта вклада; валюта депозита; "
    "валюта договора; account currency",
    "price": "цена; чистая цена; котировка",
    "accrued": "нкд; накопленный купонный доход; accrued interest",
    "exchange_rate": "курс; курс валюты; fx rate",
    "source": "источник; исходная бумага",
    "agency": "агентство; рейтинговое агентство; кра; kra name",
    "rating": "рейтинг; rating value; кредитный рейтинг; уровень рейтинга",
    "action": "rating action; рейтинговое действие",
    "rating_status": "статус рейтинга; статус; status",
    "rating_kind": "вид рейтинга; тип рейтинга; rating type; object type",
    "issue_name": "наименование выпуска; выпуск; issue",
    "bid": "спрос; покупка; цена спроса; last bid",
    "offer": "предложение; продажа; цена предложения; ask; last offer",
    "bank": "банк",
    "principal": "основной долг; сумма вклада; сумма депозита; сумма",
    "rate_pct": "ставка; процентная ставка; rate",
    "start": "начало; дата начала; дата размещения",
    "end": "окончание; конец; дата окончания; дата погашения; дата возврата",
    "interest": "проценты; выплата процентов",
    "capitalised": "капитализация; capitalized; капитализация процентов",
    "counterparty": "контрагент",
    "due": "срок; срок погашения; срок оплаты; due date",
    "until": "до; действует до",
    "reason": "основание; причина",
    "group": "группа; рейтинговая группа",
    "guarantor": "поручитель; гарант",
    "event": "событие",
    "face": "номинал",
    "issuer": "эмитент",
    "maturity": "погашение; дата погашения",
    "issue_date": "дата выпуска; дата размещения",
    "industry": "отрасль; sector; сектор",
    "analogue": "аналог",
    "exchange": "биржа",
    "year": "год",
    "month": "месяц",
    "ratio": "коэффициент",
    "paid": "оплачено; дата оплаты",
    "method": "метод",
    "account": "счет депо; раздел счета; место хранения; депозитарий; счет; custodian; банк; кредитная организация",
    "nature": "вид задолженности; характер задолженности",
    "interest_from": "проценты с",
    "record_date": "дата фиксации; дата закрытия реестра; дата реестра; дата отсечки",
    "tax_pct": "налог; ставка налога",
    "side": "направление; сторона",
    "security": "ценная бумага; бумага; isin; код бумаги; тикер",
    "settles": "дата расчетов; дата исполнения",
}

_CHOICES: dict[type[StrEnum], dict[str, str]] = {
    Total: {
        "units": "паи; количество паев; паев; инвестиционные паи; паи в обращении",
        "nav": "сча; стоимость чистых активов",
        "unit_price": "стоимость пая; расчетная стоимость пая; рсп",
    },
    Agency: {
        "ACRA": "акра; акра (ао)",
        "Expert RA": "эксперт ра; ао эксперт ра; эксперт; raex; expert",
        "NKR": "нкр; ооо нкр; ncr",
        "NRA": "нра; ооо нра",
        "S&P": "standard & poor's; s&p global; snp",
        "Fitch": "fitch ratings",
    },
    PriceSource: {
        "nsd": "нрд; ценовой центр нрд; цц нрд",
        "appraiser": "оценщик; отчет оценщика",
        "unit_value": "расчетная стоимость пая; рсп",
    },
    SecurityKind: {
        "bond": "облигация",
        "share": "акция",
        "receipt": "расписка; депозитарная расписка",
        "fund_unit": "пай",
    },
    Reference: {
        "key_rate": "ключевая ставка",
        "curve": "кбд",
        "inflation": "инфляция; ипц",
        "gdp": "ввп",
    },
    Judgement: {
        "impaired": "обесценение",
        "licence_revoked": "отзыв лицензии",
        "restructured": "реструктуризация",
    },
    Industry: {
        "state": "государство",
        "municipalities": "муниципалитеты",
        "banks": "банки",
        "mining": "горнодобывающие компании",
        "engineering": "машиностроение",
        "metals": "металлургический",
        "oil_and_gas": "нефтегазовый",
        "food_and_farming": "пищевая промышленность и с/х",
        "retail": "ритейл",
        "construction": "строительство",
        "telecoms": "телекоммуникации",
        "technology": "технологии",
        "transport": "транспорт",
        "financial_services": "финансовые сервисы",
        "chemicals": "химическая промышленность и минудобрения",
        "power": "электроэнергетика",
    },
    InterestPeriod: {
        "maturity": "в конце срока; при погашении",
        "monthly": "ежемесячно",
        "quarterly": "ежеквартально",
        "semiannual": "раз в полгода",
        "annual": "ежегодно",
    },
    Nature: {
        "coupon": "купон",
        "redemption": "погашение; амортизация; repayment",
        "dividend": "дивиденд; дивиденды",
        "deposit": "депозит; вклад; проценты по депозиту",
        "repo": "репо",
        "trade": "сделка; по сделкам",
        "advance": "аванс",
        "manager": "управляющая компания",
        "service": "услуги",
        "tax": "налог; налоги",
        "in_transit": "деньги в пути",
        "revoked_licence": "отзыв лицензии",
        "units": "паи",
        "agent": "агент",
        "other": "прочая; иная",
    },
    IncomeKind: {
        "coupon": "купон",
        "repayment": "погашение; амортизация; redemption",
        "dividend": "дивиденд; дивиденды",
        "deposit": "депозит; вклад",
    },
    RepoSide: {"reverse": "обратное; обратное репо", "direct": "прямое; прямое репо"},
    DealSide: {"buy": "покупка; purchase", "sell": "продажа; sale"},
    Relation: {"split": "дробление; сплит", "consolidation": "консолидация; обратный сплит"},
    EventKind: {"coupon": "купон", "repayment": "погашение; амортизация", "put": "оферта; пут", "call": "колл"},
}

YES = {"yes", "y", "true", "1", "да", "истина"}
NO = {"no", "n", "false", "0", "нет", "ложь"}
CURRENCIES = {
    "RUR": "RUB",
    "SUR": "RUB",
    "РУБ": "RUB",
    "РУБЛЬ": "RUB",
    "РУБЛИ": "RUB",
    "₽": "RUB",
    "643": "RUB",
    "810": "RUB",
}
CURRENCIES |= {"840": "USD", "978": "EUR", "156": "CNY", "$": "USD", "€": "EUR"}
CURRENCY_NAMES = {
    "(рос(сийски[йе])?)?руб(ль|ли)?(рф)?": "RUB",
    "долл(ары?)?сша": "USD",
    "евро": "EUR",
    "(китайски[йе])?юан[ьи]": "CNY",
    "швейцарскийфранк": "CHF",
    "фунтстерлингов": "GBP",
    "гонконгскийдоллар": "HKD",
}
USUAL_CURRENCIES = {*CURRENCY_NAMES.values(), "JPY", "KZT", "BYN", "TRY", "AED"}

# «Паи» may be the fund's own units or another fund's. The row's code tells.
ANY_UNITS = "any units"
_ADJECTIVES = r"(\w+(ые|ие|ая|ое|ой|ий|ый)\s+)*"
KIND_PHRASES = {
    SECURITY: re.compile(
        rf"{_ADJECTIVES}((евро)?облигаци[яи]|акци[яи]|офз|ценн(ая|ые) бумаг[аи]|депозитарн(ая|ые) расписк[аи]|ао|ап)\b"
        r"|(\w+ )?(bonds?|shares?|stocks?|equit(y|ies)|securities|etf)$|па[йи] (\w*пиф|паевых)"
        r"|инвестиционные паи \w*пиф"
    ),
    "cash": re.compile(
        r"(расчетн|валютн|брокерск|текущ|банковск)\w+ счета?\b|денежные средства (на \w* ?счет|у брокер)"
    ),
}
NOT_THE_THING_ITSELF = re.compile(
    r"репо|продан|получен|поставк|дивиденд|нкд|купон(ы|а|ов|ный)?\b|доход|депозит(?!ар)|вклад|итог|всего|переоцен|залог"
)
TOTALS = re.compile(r"(итого|итог|всего|total|totals|grand total|subtotal)\b.*", re.IGNORECASE)


def _spellings(name: str, other_names: str) -> list[str]:
    return [word(spelling) for spelling in (name, *other_names.split(";")) if spelling]


@cache
def headings(column: str) -> list[str]:
    return _spellings(column, _HEADINGS.get(column, ""))


@cache
def heading_ranks(column: str) -> dict[str, int]:
    return {spelling: rank for rank, spelling in reversed(list(enumerate(headings(column))))}


@cache
def choices(options: type[StrEnum]) -> dict[str, str]:
    """The option that each word stands for."""
    others = _CHOICES.get(options, {})
    return {spelling: option for option in options for spelling in _spellings(option, others.get(option, ""))}


def reported_kinds() -> dict[str, str]:
    """The words for the kinds of row in the depositary's statement."""
    kinds = {spelling: kind.name for kind in registry.KINDS for spelling in _spellings(kind.name, kind.other_names)}
    return (
        kinds
        | choices(Total)
        | dict.fromkeys(_spellings("паи", "пай; инвестиционные паи; инвестиционный пай"), ANY_UNITS)
    )


def stated_kinds() -> dict[str, str]:
    """The words for the kinds of row in a fund's own statement."""
    allowed = {Total.UNITS, ANY_UNITS, *(kind.name for kind in registry.KINDS if kind.statement_columns)}
    return {spelling: name for spelling, name in reported_kinds().items() if name in allowed}
