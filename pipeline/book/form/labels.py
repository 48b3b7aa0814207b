"""The summary's lines, known by their labels: the codes beside them move between editions."""

import re
from typing import NamedTuple

from pipeline.book import vocabulary
from pipeline.records.form import Line


class Label(NamedTuple):
    """`pattern` matches the start of a label that has lost its case, spaces and punctuation."""

    line: Line | None  # None for a part that we need only within its parent's total
    parent: Line | None
    pattern: str


IN_ROUBLES, IN_FOREIGN_CURRENCY = "ввалютеро|врублях", "виностраннойвалюте"
LABELS = (
    Label(Line.CASH, None, "денежныесредства$"),
    Label(Line.ACCOUNTS, Line.CASH, "(денежныесредства)?насчетахвкредитных"),
    Label(Line.ROUBLE_ACCOUNTS, Line.ACCOUNTS, IN_ROUBLES),
    Label(Line.FOREIGN_ACCOUNTS, Line.ACCOUNTS, IN_FOREIGN_CURRENCY),
    Label(Line.DEPOSITS, Line.CASH, "(денежныесредства)?(насчетахподепозит|вовкладах)"),
    Label(Line.ROUBLE_DEPOSITS, Line.DEPOSITS, IN_ROUBLES),
    Label(Line.FOREIGN_DEPOSITS, Line.DEPOSITS, IN_FOREIGN_CURRENCY),
    Label(Line.RUSSIAN_SECURITIES, None, "ценныебумагироссийскихэмитентов"),
    Label(Line.CORPORATE_BONDS, Line.RUSSIAN_SECURITIES, "облигациироссийских"),
    Label(Line.FEDERAL_BONDS, Line.RUSSIAN_SECURITIES, "государственныеценныебумагиро"),
    Label(Line.REGIONAL_BONDS, Line.RUSSIAN_SECURITIES, "государственныеценныебумагисубъектов"),
    Label(Line.MUNICIPAL_BONDS, Line.RUSSIAN_SECURITIES, "муниципальныеценныебумаги"),
    Label(Line.FUND_UNITS, Line.RUSSIAN_SECURITIES, "инвестиционныепаи"),
    Label(Line.SHARES, Line.RUSSIAN_SECURITIES, "акциироссийских"),
    Label(
        None,
        Line.RUSSIAN_SECURITIES,
        "биржевыеоблигации|российскиедепозитарные|акции(не)?публичных|векселя|ипотечные|облигациисипотечным|иныеценные",
    ),
    Label(Line.FOREIGN_SECURITIES, None, "ценныебумагииностранныхэмитентов"),
    Label(
        None,
        Line.FOREIGN_SECURITIES,
        "облигации(иностранных|международных)|иностранныедепозитарные|(паи)?(акции)?иностранных|иныеценные",
    ),
    Label(Line.UNCLASSIFIED_SECURITIES, None, "ценныебумагивидкоторыхнеопределен"),
    Label(Line.REAL_ESTATE, None, "недвижимоеимущество(иправа|$)"),
    Label(None, Line.REAL_ESTATE, "недвижимоеимуществонаходящ|объектынезавершенного|правааренды"),
    Label(Line.PROPERTY_RIGHTS, None, "имущественныеправа(заисключением|$)"),
    Label(None, Line.PROPERTY_RIGHTS, "имущественныеправа(издоговоров|связанные)|иныеимущественные"),
    Label(Line.LOANS, None, "денежныетребованияпокредитнымдоговорам(?!.*неудостоверенные)"),
    Label(None, Line.LOANS, "денежныетребования.*неудостоверенные|закладные"),
    Label(Line.OTHER_PROPERTY, None, "иноеимущество"),
    Label(Line.METALS, Line.OTHER_PROPERTY, "драгоценныеметаллы"),
    Label(None, Line.METALS, "драгоценныеметаллы$|требованияккредитнойорганизации"),
    Label(None, Line.OTHER_PROPERTY, "доливуставных|праваучастия|проектнаядокументация|художественные|иноеимущество$"),
    Label(Line.RECEIVABLES, None, "дебиторскаязадолженность$"),
    Label(Line.INTEREST_RECEIVABLE, Line.RECEIVABLES, "(дебиторскаязадолженность)?попроцентному"),
    Label(None, Line.RECEIVABLES, "средства.*профессиональных|(дебиторскаязадолженность)?посделкам|прочая"),
    Label(Line.ASSETS, None, "(общаястоимость|итого)активов"),
    Label(Line.PAYABLES, None, "кредиторскаязадолженность$"),
    Label(Line.RESERVE, None, "резервы?навыплатувознаграждени[яй]$"),
    Label(Line.MANAGERS_RESERVE, Line.RESERVE, "управляющейкомпании"),
    Label(Line.OTHERS_RESERVE, Line.RESERVE, "специализированномудепозитарию"),
    Label(Line.LIABILITIES, None, "(общаявеличина|итого)обязательств"),
    Label(Line.UNITS, None, "количество(размещенныхакций|(выданных)?(инвестиционных)?паев)"),
    Label(Line.UNIT_PRICE, None, "стоимостьчистыхактивов.*наоднуакцию|расчетнаястоимость.*пая"),
    Label(Line.NAV, None, "стоимостьчистыхактивов(сча)?(руб|врублях)?$"),
)
PARENTS = {label.line: label.parent for label in LABELS if label.line}
# A label may begin with its number or with «в том числе», and end with «всего» or with the lines that it adds up.
OPENING = re.compile(r"^(подраздел)?\d*(втомчисле|изних|изнего)?")
ENDING = re.compile(r"(всего)?(втомчисле|(суммастрок|разностьстрок|строк[аи]).*)?$")


def label_of(text: str, last_line: Line | None) -> Label | None:
    """«В иностранной валюте» and «иное имущество» each stand twice, so the lines above decide which is meant."""
    word = ENDING.sub("", OPENING.sub("", vocabulary.word(text)))
    parent = last_line
    while True:
        for label in LABELS:
            if label.parent is parent and re.match(label.pattern, word):
                return label
        if parent is None:
            return None
        parent = PARENTS[parent]
