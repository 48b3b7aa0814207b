"""The depositary's statement against ours."""

import pytest

from pipeline.book.depositary import read_statement
from pipeline.errors import BookError
from pipeline.nav.reconciliation import reconcile
from tests.support.world import ON, D

# Ours: 100 bonds at the bid of 97.00 with 20.00 accrued; 10 dollars at 80; an account; a debt.
AGREED = {"B": "security,B,99000", "usd": "cash,dollars,800", "rub": "cash,account,1000", "debt": "payable,fees,50"}


@pytest.fixture
def breaks(world, tmp_path):
    world.bond(isin="RU000A103661")
    world.rate("B", "AA(RU)")
    world.trade("B", 96.5, 97, 97.2)
    world.price("B", "nsd", 94.5)
    world.exchange_rate("USD", 80)
    nav = world.fund("security,B,100", "cash,dollars,,10,USD", "cash,account,,1000", "payable,fees,,50")

    def against(**changed):
        rows = filter(None, (AGREED | changed).values())
        (tmp_path / "theirs.csv").write_text(
            "\n".join(["kind,id,value,quantity,price,accrued,exchange_rate", *rows]), encoding="utf-8"
        )
        found = reconcile(nav, read_statement(tmp_path / "theirs.csv", ON))
        return [(each.id, each.difference, each.cause) for each in (*found.lines, *found.totals)]

    return against


def test_other_names_and_signs_still_agree(breaks):
    other = {
        "B": "ценная бумага,ru000a103661,99000.00,100,97,2000",
        "rub": "cash,Расчетный счет,1000",
        "debt": "payable,fees,-50",
    }
    assert breaks(**other, total=",Итого,100800", nav=",СЧА,100750", units="паи,,,100") == []


@pytest.mark.parametrize(
    ("changed", "difference", "cause"),
    [
        ({"B": None}, -99_000, "missing position: only we have it"),
        ({"extra": "security,OTHER,5"}, 5, "missing position: only they have it"),
        ({"B": "security,B,89100,90"}, -9900, "quantity: ours 100, theirs 90"),
        ({"B": "security,B,89100"}, -9900, "quantity: ours 100, and their value fits 90"),
        ({"B": "security,B,99027,100,97,20.27"}, 27, "accrued interest: ours 20.00, theirs 20.27"),
        ({"B": "security,B,99027,100,97"}, 27, "accrued interest: ours 20.00, and their value fits 20.27"),
        ({"B": "security,B,97000,100,97"}, -2000, "accrued interest: their value leaves it out"),
        ({"B": "security,B,98500"}, -500, "the P2 of 96.5, which our step active_market rejected: it is below the bid"),
        (
            {"B": "security,B,96500,100,94.5"},
            -2500,
            "the supplied NSD price of 94.5, but our rules put type 1.B before it",
        ),
        ({"B": "security,B,96000,100,94"}, -3000, "price: ours 97 (type 1.B), theirs 94"),
        ({"B": "security,B,99000.01"}, D("0.01"), "rounding"),
        ({"usd": "cash,dollars,790,,,,79"}, -10, "exchange rate: ours 80, theirs 79"),
        ({"usd": "cash,dollars,790"}, -10, "exchange rate: ours 80, and their value fits 79"),
        ({"debt": "payable,Вознаграждения,60"}, -10, "amount, in total"),
    ],
)
def test_each_break_gets_its_likely_cause(breaks, changed, difference, cause):
    line, total = breaks(**changed)
    assert line[1] == total[1] == difference
    assert cause in line[2]


def test_a_price_that_failed_the_adequacy_test_is_named_with_the_reason(world, tmp_path):
    world.bond()
    world.rate("B", "AA(RU)")
    world.trade("B", 80)
    (tmp_path / "theirs.csv").write_text("id,value\nB,820", encoding="utf-8")
    (found,) = reconcile(world.fund("security,B,1"), read_statement(tmp_path / "theirs.csv", ON)).lines
    assert found.cause.endswith("which our step market_price_2 rejected: The price fails the adequacy test")


def test_breaks_come_largest_first_and_their_stated_nav_is_checked(breaks):
    found = breaks(rub="cash,account,1001", B="security,B,89100", nav="nav,,1")
    assert [name for name, _, _ in found] == ["B", "account", "NAV"]
    assert found[-1][2] == "their own lines add up to 90851.00"


def test_one_holding_twice_is_an_error(breaks):
    with pytest.raises(BookError, match="row 6, column id: it is the same holding as"):
        breaks(again="security,RU000A103661,1")


def test_the_command_exits_with_1_on_a_break_and_applies_the_test(small, tmp_path):
    where, theirs = "--fund small --date 2026-02-16", tmp_path / "theirs.csv"
    ours = small.succeeds(f"show positions {where} --format csv").stdout
    for cash, status, verdict in [
        ("500000.00", 0, "agrees"),
        ("500000.01", 1, "Not material"),
        ("600000.00", 1, "Material"),
    ]:
        theirs.write_text(ours.replace("500000.00", cash).replace(",", ";").replace(".", ","), encoding="utf-16")
        result = small.run(f"reconcile {theirs} {where}")
        assert (result.exit_code, verdict in result.stdout.splitlines()[-1]) == (status, True), result.output
    assert "no such file" in small.fails(f"reconcile {tmp_path}/absent.csv {where}")


def reconciled(world, tmp_path, *rows):
    """Ours is 1,000,000 in an account, and 100 units."""
    (tmp_path / "theirs.csv").write_text("\n".join(["Наименование;Стоимость;Валюта", *rows]), encoding="utf-8")
    return reconcile(world.fund("cash,account,,1000000"), read_statement(tmp_path / "theirs.csv", ON))


@pytest.mark.parametrize(
    ("row", "kind", "theirs"),
    [
        ("Итого стоимость чистых активов;700 000", "nav", 700_000),
        ("Стоимость чистых активов фонда, руб.;700 000", "nav", 700_000),
        ("Всего паёв;900", "units", 900),
        ("Итого: количество выданных инвестиционных паев, шт.;900", "units", 900),
        ("ИТОГО АКТИВЫ;999 999", "assets", 999_999),
        ("Всего обязательств;5", "liabilities", 5),
    ],
)
def test_their_totals_are_compared_whatever_they_are_called(world, tmp_path, row, kind, theirs):
    found = reconciled(world, tmp_path, "account;1 000 000", row)
    assert ([(total.kind, total.theirs) for total in found.totals], found.lines, found.agrees) == (
        [(kind, theirs)],
        [],
        False,
    )


def test_a_subtotal_is_harmless_but_a_total_of_nothing_known_is_no_agreement(world, tmp_path):
    found = reconciled(world, tmp_path, "account;1 000 000", "Итого по счетам;1 000 000")
    assert (found.agrees, found.not_stated) == (True, ["NAV", "units", "unit price"])
    found = reconciled(world, tmp_path, "account;1 000 000", "Итого по фонду;700 000")
    assert (found.agrees, [row.value for row in found.unexplained]) == (False, [700_000])


def test_another_quantity_or_currency_is_a_break_at_the_same_value(breaks, world, tmp_path):
    assert breaks(B="security,B,99000,10") == [("B", 0, "quantity: ours 100, theirs 10")]
    assert [found.cause for found in reconciled(world, tmp_path, "account;1 000 000;USD").lines] == [
        "currency: ours RUB, theirs USD"
    ]
