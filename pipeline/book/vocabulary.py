"""The Russian and everyday words that stand for our columns and choices."""

import re
from enum import StrEnum
from functools import cache

from pipeline.records import fund_tables
from pipeline.records.market import EventKind
from pipeline.records.ratings import Agency
from pipeline.records.tables.judgements import Judgement
from pipeline.records.tables.prices import PriceSource
from pipeline.records.tables.rates import Reference
from pipeline.records.tables.securities import Industry, SecurityKind


def word(text: str) -> str:
    """A heading or a choice without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", text.casefold().replace("ё", "е"))


# Earlier words win where a file has two, such as both «ISIN» and «Наименование».
_HEADINGS = {
    "date": "дата; дата оценки; отчетная дата; дата отчета; дата рейтинга",
    "kind": "вид; тип; вид актива; тип актива; вид позиции; type",
    "id": "код; идентификатор; isin; isin код; код isin; secid; код бумаги; тикер; ticker; code; инн; inn; бумага; "
    "ценная бумага; инструмент; объект; номер договора; договор; номер; наименование",
    "name": "наименование; название",
    "quantity": "количество; кол-во; qty",
    "amount": "сумма; остаток",
    "value": "значение; стоимость; справедливая стоимость; оценочная стоимость; сумма; amount",
    "currency": "валюта; код валюты; ccy",
    "price": "цена; чистая цена; котировка",
    "accrued": "нкд; накопленный купонный доход; accrued interest",
    "exchange_rate": "курс; курс валюты; fx rate",
    "source": "источник; исходная бумага",
    "agency": "агентство; рейтинговое агентство; кра",
    "rating": "рейтинг",
    "bid": "спрос; покупка; цена спроса; last bid",
    "offer": "предложение; продажа; цена предложения; ask; last offer",
    "bank": "банк",
    "principal": "основной долг; сумма вклада; сумма депозита; сумма",
    "rate_pct": "ставка; процентная ставка; rate",
    "start": "начало; дата начала; дата размещения",
    "end": "окончание; конец; дата окончания; дата погашения; дата возврата",
    "interest": "проценты; выплата процентов",
    "capitalised": "капитализация; capitalized",
    "counterparty": "контрагент",
    "due": "срок; срок погашения",
    "until": "до; действует до",
    "reason": "основание; причина",
    "group": "группа; рейтинговая группа",
    "guarantor": "поручитель; гарант",
    "event": "событие",
    "face": "номинал",
    "issuer": "эмитент",
    "maturity": "погашение; дата погашения",
    "issue_date": "дата выпуска; дата размещения",
    "industry": "отрасль",
    "analogue": "аналог",
    "exchange": "биржа",
    "year": "год",
    "month": "месяц",
    "ratio": "коэффициент",
    "paid": "оплачено; дата оплаты",
    "method": "метод",
}

_CHOICES: dict[type[StrEnum], dict[str, str]] = {
    fund_tables.HoldingKind: {
        "security": "ценная бумага; ценные бумаги; бумага; цб; облигация; облигации; акция; акции; bond; share",
        "cash": "деньги; денежные средства; дс; счет; расчетный счет",
        "receivable": "дебиторская задолженность; дебиторка; дз; требование; receivables",
        "payable": "кредиторская задолженность; кредиторка; кз; обязательство; обязательства; payables",
        "units": "паи; количество паев; паев; инвестиционные паи; паи в обращении",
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
    fund_tables.InterestPeriod: {
        "maturity": "в конце срока; при погашении",
        "monthly": "ежемесячно",
        "quarterly": "ежеквартально",
        "semiannual": "раз в полгода",
        "annual": "ежегодно",
    },
    EventKind: {"coupon": "купон", "repayment": "погашение; амортизация", "put": "оферта; пут", "call": "колл"},
}

_CHOICES[fund_tables.ReportedKind] = _CHOICES[fund_tables.HoldingKind] | {
    "deposit": "депозит; вклад",
    "reserve": "резерв; резерв на выплату вознаграждений",
    "nav": "сча; стоимость чистых активов",
    "unit_price": "стоимость пая; расчетная стоимость пая; рсп",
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
TOTALS = re.compile(r"(итого|итог|всего|total|totals|grand total|subtotal)\b.*", re.IGNORECASE)


@cache
def headings(column: str) -> list[str]:
    return [word(each) for each in (column, *_HEADINGS.get(column, "").split(";")) if each]


@cache
def choices(kind: type[StrEnum]) -> dict[str, StrEnum]:
    others = _CHOICES.get(kind, {})
    return {
        word(each): member
        for member in kind
        for each in (member.value, *others.get(member.value, "").split(";"))
        if each
    }
