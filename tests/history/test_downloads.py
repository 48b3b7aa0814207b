"""Which download serves a date, and what a later one makes stale."""

from datetime import date

import pytest

from pipeline.demo.book import SECID
from tests.history.conftest import ALL_DAYS, navs, statuses
from tests.stages.test_centre_state import EXAMPLE_RULEBOOK

ONE_DAY = "run --without-quotes --date 2026-02-"


def test_a_corrected_coupon_stays_corrected_on_the_next_day(unvalued, funds, market):
    market.coupon_factors[SECID["put"]] = 2
    unvalued.succeeds(f"{ONE_DAY}11 --fund small")
    assert navs(unvalued, "small") != navs(funds, "small")[:1]
    market.coupon_factors.clear()
    unvalued.succeeds(f"{ONE_DAY}11 --fund small --refresh")
    unvalued.succeeds(f"{ONE_DAY}12 --fund small")
    assert navs(unvalued, "small") == navs(funds, "small")[:2]


def test_a_refreshed_schedule_serves_from_its_first_date_on_in_each_fund_that_holds_the_bond(funds, market):
    market.coupon_factors[SECID["put"]] = 2
    funds.succeeds(f"{ONE_DAY}13 --fund small --refresh")
    found = [statuses(funds, fund) for fund in ("small", "fees", "house")]
    assert found == ["clear clear clear stale", "clear clear stale stale", "clear clear clear clear"]
    assert "unchanged" in funds.succeeds(f"{ONE_DAY}12 --fund small").stdout


def test_a_price_corrected_for_one_fund_makes_other_funds_and_earlier_dates_stale(funds, market):
    market.results["2026-02-12", SECID["short"]] = {"MARKETPRICE2": 90}
    funds.succeeds(f"{ONE_DAY}16 --fund small --refresh")
    assert [statuses(funds, fund) for fund in ("small", "fees")] == [
        "clear stale stale clear",
        "clear stale stale stale",
    ]
    causes = funds.sql("SELECT cause, restated_date FROM fairnav.stale WHERE fund = 'small' AND date = '2026-02-12'")
    assert causes == [("a later download of bond results for 2026-02-12", date(2026, 2, 12))]


def test_a_revised_workbook_and_a_longer_series_leave_an_old_date_alone(unvalued, market, set_clock):
    unvalued.write(
        "funds/small/deposits.csv", "id,bank,principal,rate_pct,start,end", "D,Bank,1000000,40,2026-01-20,2026-08-20"
    )
    market.today = date(2026, 2, 12)
    set_clock("2026-02-12T13:00")
    unvalued.succeeds(f"{ONE_DAY}11 --fund small")
    market.today, market.deposit_rates_pct = date(2026, 2, 16), 25
    set_clock("2026-02-17T13:00")
    unvalued.succeeds(f"{ONE_DAY}16 --fund small")
    revisions = (
        "SELECT count(*) FROM store.batch WHERE (dataset, key) IN (('bank_rates', 'deposits'), ('ruonia', '2026'))"
    )
    assert unvalued.sql(revisions) == [(4,)]
    assert statuses(unvalued, "small") == "clear missing missing clear"
    assert "version 1, unchanged" in unvalued.succeeds(f"{ONE_DAY}11 --fund small").stdout
    assert "version 2" in unvalued.succeeds(f"{ONE_DAY}11 --fund small --refresh").stdout


def test_a_refresh_of_a_series_that_has_only_grown_makes_nothing_stale(unvalued, market, set_clock):
    deposit = ("id,bank,principal,rate_pct,start,end", "D,Bank,1000000,40,2026-01-20,2026-08-20")
    unvalued.write("funds/fees/deposits.csv", *deposit)
    unvalued.write("funds/small/deposits.csv", *deposit)
    market.today = date(2026, 2, 12)
    set_clock("2026-02-12T13:00")
    unvalued.succeeds(f"{ONE_DAY}11")
    market.today = date(2026, 2, 16)
    set_clock("2026-02-17T13:00")
    unvalued.succeeds(f"{ONE_DAY}11 --fund small --refresh")
    assert unvalued.sql("SELECT count(*) FROM store.batch WHERE (dataset, key) = ('ruonia', '2026')") == [(2,)]
    assert unvalued.sql("SELECT cause FROM fairnav.stale WHERE cause LIKE '%ruonia%'") == []


def test_quotes_that_arrive_after_a_run_without_them_make_it_stale(funds):
    funds.succeeds("capture")
    assert statuses(funds, "small") == "clear clear clear stale"


def test_a_rate_ten_times_too_high_is_checked_against_the_day_before_on_the_first_run(unvalued, market):
    market.dollar_rates["2026-02-12"] = 770
    assert "USD failed the check" in unvalued.fails(f"{ONE_DAY}12 --fund small")


@pytest.mark.parametrize("neighbour", ["11", "13"])
def test_or_against_whichever_neighbour_arrives(unvalued, market, neighbour):
    market.dollar_rates = {"2026-02-11": None, "2026-02-12": 770}
    unvalued.succeeds(f"{ONE_DAY}12 --fund small")
    del market.dollar_rates["2026-02-11"]
    unvalued.run(f"{ONE_DAY}{neighbour} --fund small")
    assert unvalued.rows("status --fund small --date 2026-02-12")[0]["status"] == "stale"
    assert "USD failed the check" in unvalued.fails("run --stale")

    market.dollar_rates.clear()
    unvalued.succeeds(f"{ONE_DAY}12 --fund small --refresh")
    unvalued.succeeds(f"{ALL_DAYS} --fund small")
    assert statuses(unvalued, "small") == "clear clear clear clear"


def test_a_day_of_the_price_centre_that_comes_late_makes_the_days_after_it_stale(install, market):
    def installation():
        made = install(market.url)
        made.write("rulebooks/house.toml", EXAMPLE_RULEBOOK.read_text(encoding="utf-8"))
        made.write_small_book(settings='rulebook = "house"')
        for market.today in (date(2026, 2, 13), date(2026, 2, 16)):
            made.succeeds("capture")
        return made

    late, clean = installation(), installation()
    late.succeeds("run --date 2026-02-16")
    late.succeeds("price-centre --date 2026-02-13")
    assert "price centre" in late.rows("status --date 2026-02-16")[0]["cause"]
    late.succeeds("run --stale")
    clean.succeeds("run --date 2026-02-13 --to 2026-02-16")
    assert navs(late, "small") == navs(clean, "small")[1:]
    assert late.rows("status --date 2026-02-16")[0]["status"] == "review"

    late.write("quotes.csv", "date,id,bid,offer", "2026-02-16,RU000NEWBOND,99,100")
    assert late.rows("status --date 2026-02-16")[0]["status"] == "stale"
    (late.book / "quotes.csv").unlink()
    late.write("price_centre.toml", "perpetual_years = 11")
    assert late.rows("status --date 2026-02-16")[0]["status"] == "stale"
    late.succeeds("run --stale")
    assert late.sql("SELECT * FROM fairnav.stale") == []
