import pytest

from tests.support.corrected_market import CorrectedMarket
from tests.support.installation import SMALL_DAYS

FEES = 'formed = 2026-02-11\n[[fees]]\nid = "management"\nrate_pct = 2'
ALL_DAYS = "run --date 2026-02-11 --to 2026-02-16 --without-quotes"


def write_book(installation):
    """`small` and `fees` hold the same bonds and dollars. `house` holds an unlisted share, at its appraisal."""
    installation.write_small_book()
    installation.write_small_book("fees", FEES)
    installation.write("funds/house/fund.toml", 'name = "House"')
    rows = [f"{day},{row}" for day in SMALL_DAYS for row in ("security,PLOT,10", "units,,1")]
    installation.write("funds/house/holdings.csv", "date,kind,id,quantity", *rows)
    installation.write("securities.csv", "id,kind", "PLOT,share")
    installation.write(
        "prices.csv", "date,id,source,price", "2025-12-31,PLOT,appraiser,600", "2026-02-12,PLOT,appraiser,640"
    )


def statuses(installation, fund):
    """Of the four days, by the command. The view must say the same. Exceptions are not what these tests are about."""
    rows = installation.rows(f"status --fund {fund} --date 2026-02-11 --to 2026-02-16")
    in_view = installation.sql(
        f"SELECT date::text, status FROM fairnav.status WHERE fund = '{fund}' AND date <= '2026-02-16'"
    )
    assert sorted(in_view) == [(row["date"], row["status"]) for row in rows]
    return " ".join(row["status"] for row in rows).replace("review", "clear")


def navs(installation, fund):
    return installation.sql(
        f"SELECT date, nav, average_annual_nav FROM fairnav.nav WHERE fund = '{fund}' ORDER BY date"
    )


@pytest.fixture(scope="session")
def valued_funds(install, demo_server):
    funds = install(demo_server.url)
    write_book(funds)
    funds.succeeds(ALL_DAYS)
    return funds


@pytest.fixture
def market():
    with CorrectedMarket() as server:
        yield server


@pytest.fixture
def funds(install, market, valued_funds):
    """Three funds, published for four days."""
    return install(market.url, like=valued_funds)


@pytest.fixture
def unvalued(install, market):
    installation = install(market.url)
    write_book(installation)
    return installation
