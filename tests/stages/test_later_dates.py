"""What a correction or a fund's closing does to the dates after it, as an operator sees it."""

from datetime import date


def published(installation, fund, columns):
    return installation.sql(f"SELECT {columns} FROM fairnav.nav WHERE fund = '{fund}' ORDER BY date")


def test_a_date_that_took_its_price_from_a_restated_date_goes_stale(small):
    # Each date has its own statement and there are no fees, so the appraisal is all that links them.
    small.write("securities.csv", "id,kind,name,currency", "PRIVATE,share,Private,RUB")
    small.write("prices.csv", "date,id,source,price", "2026-02-12,PRIVATE,appraiser,100")
    small.write("funds/own/fund.toml", "")
    small.write(
        "funds/own/holdings.csv",
        "date,kind,id,quantity,amount",
        *("2026-02-12,security,PRIVATE,10", "2026-02-12,units,,1"),
        *("2026-02-13,security,PRIVATE,10", "2026-02-13,units,,1"),
        *("2026-02-16,cash,account,,1000", "2026-02-16,units,,1"),
    )
    small.succeeds("run --date 2026-02-12 --to 2026-02-16 --fund own --without-quotes")
    assert published(small, "own", "nav, is_stale") == [(1000, False)] * 3

    small.edit("prices.csv", ",100", ",110")
    small.succeeds("run --date 2026-02-12 --fund own --without-quotes")
    assert published(small, "own", "nav, is_stale") == [(1100, False), (1000, True), (1000, False)]

    small.succeeds("run --stale --fund own")
    assert published(small, "own", "nav, is_stale") == [(1100, False), (1100, False), (1000, False)]


def test_a_closed_fund_gets_no_nav_after_its_last_date(small):
    small.write("funds/own/fund.toml", "closed = 2026-02-13", "carry_holdings_days = 5")
    rows = "2026-02-12,cash,account,,10", "2026-02-12,units,,1"
    small.write("funds/own/holdings.csv", "date,kind,id,quantity,amount", *rows)
    small.succeeds("run --date 2026-02-12 --to 2026-02-16 --fund own")
    assert published(small, "own", "date") == [(date(2026, 2, 12),), (date(2026, 2, 13),)]


def test_corrected_units_alone_add_a_version(small):
    small.write_fund("own", "2026-02-16")
    small.edit("funds/own/holdings.csv", "quantity\n", "quantity,amount\n2026-02-16,cash,account,,1000\n")
    small.succeeds("run --date 2026-02-16 --fund own")
    small.edit("funds/own/holdings.csv", "units,,1", "units,,8")
    small.succeeds("run --date 2026-02-16 --fund own")
    assert published(small, "own", "version, nav, unit_price") == [(2, 1000, 125)]
