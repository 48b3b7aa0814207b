"""The columns and headings that release 0.1.0 knew. They never change."""

from pipeline.book.columns import Column, columns_of
from pipeline.book.vocabulary import word
from pipeline.records.tables.credit import RatingRow

LATER_COLUMNS = {"account", "interest_from", "nature", "low", "high", "observable", "record_date", "eurobond"}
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


def columns(row_type: type) -> list[Column]:
    later = LATER_COLUMNS | ({"industry"} if row_type is RatingRow else set())
    return [column for column in columns_of(row_type) if column.name not in later]


def headings(column: str) -> list[str]:
    """The best first."""
    return [word(spelling) for spelling in (column, *_HEADINGS.get(column, "").split(";")) if spelling]
