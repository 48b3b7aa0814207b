"""From a statement to a NAV: lines, carried statements, payables, the fee reserve, and the change between dates."""

import random
from datetime import date

import pytest

from pipeline.errors import NotFound
from pipeline.nav.attribution import attribute
from tests.support.world import ON, D, days, rounded

FEES = '[[fees]]\nid = "management"\nrate_pct = 2'
FIRST, SECOND = date(2026, 1, 12), date(2026, 1, 13)
HUNDRED_MILLION = "cash,account,,100000000"


def test_nav_is_assets_less_liabilities_and_a_position_rounds_once(world):
    world.bond(repayments={-73: D("666.67"), 657: D("333.33")})
    world.trade("B", 99.123, 99, 100)
    world.exchange_rate("CNY", "11.1234")
    nav = world.fund("security,B,7", "cash,yuan,,100.50,CNY", "receivable,broker,,10.01", "payable,fees,,0.02")
    values = {line.id: line.value for line in nav.positions}
    # 7 × 330.4066959 = 2312.85, and 7 × 6.67 accrued.
    assert values == {"B": D("2359.54"), "yuan": D("1117.90"), "broker": D("10.01"), "fees": D("0.02")}
    assert (nav.assets, nav.liabilities, nav.nav, nav.unit_price) == (D("3487.45"), D("0.02"), D("3487.43"), D("34.87"))


def test_a_fund_in_another_currency(world):
    world.exchange_rate("USD", 80)
    world.exchange_rate("EUR", 90)
    lines = world.lines("cash,own,,100", "cash,roubles,,8000,RUB", "cash,euros,,80,EUR", settings='currency = "USD"')
    assert {name: line.value for name, line in lines.items()} == {"own": 100, "roubles": 100, "euros": 90}


def test_every_holding_that_cannot_be_valued_is_named_with_a_remedy(world):
    world.card("S")
    failures = world.fund("security,UNKNOWN,1", "security,S,1", "cash,francs,,1,CHF", "cash,fine,,1")
    assert [each.holding for each in failures] == ["UNKNOWN", "S", "francs"]
    assert "prices.csv" in failures[1].remedy


def test_an_isin_and_a_secid_are_one_security(world):
    world.bond("SU26238RMFS4", isin="RU000A1038V6", issuer_type="federal")
    world.price("RU000A1038V6", "nsd", 60)
    assert world.fund("security,RU000A1038V6,5").nav == world.fund("security,SU26238RMFS4,5").nav == 3100
    assert "same security" in str(world.fund("security,RU000A1038V6,5", "security,SU26238RMFS4,5")[0])


@pytest.mark.parametrize("seed", range(5))
def test_nav_is_the_sum_of_its_lines_and_neither_row_order_nor_later_data_moves_it(world, seed):
    draws, rows = random.Random(seed), ["payable,debt,,1234.56", "cash,account,,0.07"]
    for number in range(12):
        world.bond(
            code := f"B{number}",
            rate=draws.randint(5, 20),
            first=-draws.randint(0, 180),
            period=182,
            count=draws.randint(1, 9),
        )
        world.rate(code, draws.choice(["AAA(RU)", "A(RU)", "BBB(RU)", "B(RU)"]))
        world.trade(code, draws.choice([None, 92, 99, 104]), *draws.choice([(80, None), (98, 100)]))
        rows.append(f"security,{code},{draws.randint(1, 9999)}")
    nav = world.fund(*rows)
    assert nav.nav == sum(-line.value if line.kind == "payable" else line.value for line in nav.positions)

    draws.shuffle(rows)
    for number in range(12):
        world.trade(f"B{number}", 5, 4.9, 5.1, on=days(1))
        world.rate(f"B{number}", "D(RU)", on=days(1))
        world.price(f"B{number}", "nsd", 97, on=days(1))
        world.judge(f"B{number}", "spread_bp", 5000, on=days(1))
    assert [line[:5] for line in world.fund(*rows).positions] == [line[:5] for line in nav.positions]
    assert [world.lines(row)[row.split(",")[1]].value for row in sorted(rows)] == [
        line.value for line in sorted(nav.positions, key=lambda line: (line.kind, f"{line.id},"))
    ]


def test_a_statement_is_carried_only_as_far_as_the_fund_allows(world):
    assert world.fund("cash,account,,5", settings="carry_holdings_days = 3", stated=days(-3)).nav == 5
    with pytest.raises(NotFound, match="the last is of 2026-02-12"):
        world.fund("cash,account,,5", settings="carry_holdings_days = 3", stated=days(-4))


def test_payments_due_since_a_carried_statement_are_receivables_and_count_once(world):
    world.bond(first=-365, repayments={0: 400, 365: 600})
    world.trade("B", 100, 99.9, 100.1)
    world.bond("ENDED", first=-730)
    rows = ("security,B,10", "security,ENDED,1")
    carried = world.lines(*rows, settings="carry_holdings_days = 3", stated=days(-3))
    assert {name: line.value for name, line in carried.items()} == {
        "B": 6000,
        f"B coupon {ON}": 1000,
        f"B repayment {ON}": 4000,
        "ENDED": 1000,
        f"ENDED coupon {ON}": 100,
    }
    assert set(world.lines(*rows)) == {"B", "ENDED"}  # the day's own statement has them already


def payables(world, *rows):
    world.write("funds/f/payables", "date,id,kind,amount,cap,paid,billed", *rows)


def test_a_payable_stands_from_its_date_until_paid_and_within_its_cap(world):
    payables(world, f"{ON},audit,expense,900,700", f"{days(1)},later,expense,5", f"{days(-5)},settled,expense,5,,{ON}")
    assert {name: line.value for name, line in world.lines().items()} == {f"audit {ON}": 700}


def test_an_unbilled_expense_is_the_mean_of_the_last_twelve_months_and_needs_two(world):
    unbilled, old = f"2026-01-30,post,expense,777,,,{days(1)}", "2025-02-15,post,expense,9000,,2025-03-01"
    payables(world, unbilled, old, "2025-12-30,post,expense,200,,2026-01-12")
    assert "at least 2" in str(world.fund()[0])
    payables(world, unbilled, old, "2025-12-30,post,expense,200,,2026-01-12", "2025-02-16,post,expense,101,,2025-03-01")
    assert world.fund().nav == D("-150.50")
    assert world.fund(on=days(1)).nav == -777
    payables(world, "2026-01-30,bank,bank_charge")
    assert "no approximation" in str(world.fund()[0])


def test_the_reserves_worked_figures(world):
    first = world.fund(HUNDRED_MILLION, settings=FEES, on=FIRST)
    second = world.fund("cash,account,,100100000", settings=FEES, on=SECOND, navs={FIRST: first.nav})
    assert (first.nav, second.nav) == (D("99991903.49"), D("100083799.54"))
    assert second.average_annual_nav == rounded((first.nav + second.nav) / 247, 2)


def test_a_fund_with_no_fees_has_no_reserve_and_needs_no_history(world):
    assert world.fund(HUNDRED_MILLION).liabilities == 0


def test_two_fees_share_the_reserve_and_a_later_rate_leaves_the_past_alone(world):
    fees = (
        FEES.replace("2", "1.5")
        + '\n[[fees]]\nid = "other"\nrate_pct = 0.5\n[[fees]]\nid = "other"\nrate_pct = 9\nfrom_year = 2027'
    )
    lines = world.lines(HUNDRED_MILLION, settings=fees, on=FIRST)
    assert (lines["management"].value, lines["other"].value) == (D("6072.38"), D("2024.13"))


def test_a_working_day_with_no_nav_repeats_the_last(world):
    nav = world.fund(HUNDRED_MILLION, settings=FEES, on=date(2026, 1, 15), navs={FIRST: D(90_000_000)})
    assert nav.nav == rounded((100_000_000 - 0.02 * 270_000_000 / 247) / (1 + 0.02 / 247), 2)


def test_a_fund_that_starts_in_mid_year_needs_an_opening_balance_or_a_formation_date(world):
    assert "[opening]" in str(world.fund(HUNDRED_MILLION, settings=FEES)[0])
    assert world.fund(HUNDRED_MILLION, settings=f"formed = {ON}\n{FEES}").nav == D("99991903.49")
    opening = f"[opening]\ndate = {days(-4)}\nnav = 95000000\nnav_sum = 2375000000\n{FEES}"
    assert world.fund(HUNDRED_MILLION, settings=opening).nav == rounded(
        (1e8 - 0.02 * 2_470_000_000 / 247) / (1 + 0.02 / 247), 2
    )


@pytest.mark.parametrize(
    ("bill", "cash", "owed"),
    [("5000", 100_100_000, 5000), (f"5000,,{SECOND}", 100_095_000, 0), ("99000", 100_100_000, D("16200.46"))],
)
def test_a_fee_bill_comes_out_of_the_reserve_and_leaves_nav_alone(world, bill, cash, owed):
    payables(world, f"{FIRST},management,fee,{bill}")
    nav = world.fund(f"cash,account,,{cash}", settings=FEES, on=SECOND, navs={FIRST: D("99991903.49")})
    assert nav.nav == D("100083799.54")
    assert sum(line.value for line in nav.positions if line.kind == "payable") == owed


def test_the_years_end_releases_the_reserve_and_keeps_the_bill(world):
    last = date(2025, 12, 30)
    settings = f"[opening]\ndate = 2025-12-29\nnav = 1e8\nnav_sum = 24600000000\n{FEES}"
    payables(world, f"{last},management,fee,1500000")
    before = world.fund("cash,account,,101500000", settings=settings, on=last)
    after = world.fund("cash,account,,101500000", settings=settings, on=FIRST, navs={last: before.nav})
    left = next(line.value for line in before.positions if line.kind == "reserve")
    assert left > 490_000
    assert after.nav == D("99991903.49")
    assert attribute(before, after).fees == left - D("8096.51")


def test_the_change_in_nav_splits_by_cause(world):
    before_day = days(-3)
    world.bond(first=-366, repayments={-1: 400, 364: 600})
    world.trade("B", 99, 98, 100, on=before_day)
    world.trade("B", 99.5, 98, 100)
    world.exchange_rate("USD", 80, on=before_day)
    world.exchange_rate("USD", 81)
    settings = f"formed = {before_day}\n{FEES}"
    before = world.fund("security,B,100", "cash,dollars,,1000,USD", "cash,account,,0", settings=settings, on=before_day)
    # The account has taken the coupon, the repayment and a subscription of 7,000.
    after = world.fund(
        "security,B,100",
        "cash,dollars,,1000,USD",
        "cash,account,,57000",
        settings=settings,
        navs={before_day: before.nav},
    )
    split = attribute(before, after)
    # Accrued: 99.45 before, then the coupon of 100.00 and 0.16. The 400 repaid at par had stood at 99.
    assert split[:4] == (300, 71, 1000, 7400)
    assert split.fees == before.liabilities - after.liabilities
    assert sum(split) == after.nav - before.nav
