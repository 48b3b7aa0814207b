"""The demo, and the reports of its funds. UPDATE_GOLDEN=1 rewrites the golden copies."""

import io
import os
import re
from dataclasses import replace
from pathlib import Path

import pytest
from babel.messages.pofile import read_po
from openpyxl import load_workbook

from pipeline import __version__
from pipeline.book.files import BookFolder
from pipeline.book.reader import BookReader
from pipeline.demo.book import SECID
from pipeline.demo.funds import FUNDS
from pipeline.demo.home import demo_settings
from pipeline.holdings import registry
from pipeline.records.market import CentrePrice
from pipeline.reports.content import Report
from pipeline.reports.extraction import source_texts
from pipeline.reports.language import CATALOGUES, Language
from pipeline.warehouse import versions
from pipeline.warehouse.database import open_warehouse
from tests.support.installation import Installation
from tests.support.world import ON, D

pytestmark = pytest.mark.database

GOLDEN = Path(__file__).parent / "golden"
DOCS = Path(__file__).parents[2] / "docs"
WHERE = "--demo --date 2026-02-16"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    installation = Installation(tmp_path_factory.mktemp("demo"), "http://127.0.0.1:9")
    installation.environment["FAIRNAV_DATABASE_URL"] = "postgresql://127.0.0.1:9/the_real_warehouse"
    installation.result = installation.succeeds("demo")
    with open_warehouse(demo_settings(installation.settings)) as warehouse:
        installation.warehouse, installation.url = warehouse, warehouse.url
        yield installation


def report(demo, fund, language="en", kind="html"):
    path = demo.folder / f"{fund}-{language}.{kind}"
    demo.succeeds(f"report {WHERE} --fund {fund} --language {language} --output {path}")
    return path


def test_the_demo_says_that_it_is_synthetic_and_ends_by_naming_its_report(demo):
    assert "Synthetic data" in demo.result.stdout
    assert "(synthetic)" in Path(demo.result.stdout.splitlines()[-1].removeprefix("Report: ")).read_text(
        encoding="utf-8"
    )
    assert [entry.name for entry in (demo.folder / "home").iterdir()] == ["demo"]


def test_the_demo_reaches_every_type_and_every_method(demo):
    types = {name for (name,) in demo.sql("SELECT DISTINCT type FROM fairnav.positions")}
    assert types >= {"1.A", "1.B", "1.C", "2.A", "2.B", "2.C", "3.A", "3.B", "2.M", "2.N", "2.P", "2.R", "3.N"}
    reader = BookReader(BookFolder(demo.folder / "home/demo/book"))
    winners = demo.sql(
        "SELECT DISTINCT rulebook, step FROM fairnav.trail JOIN fairnav.nav USING (fund, date) WHERE verdict = 'priced'"
    )
    steps = (reader.rulebook(rulebook).in_force(ON).steps.get(step) for rulebook, step in winners)
    assert {step.method for step in steps if step} == set(registry.methods())
    assert demo.sql("SELECT count(*) FROM fairnav.positions WHERE id LIKE '% coupon 2026-02-11'") != [(0,)]


def test_every_demo_fund_is_recomputed_from_its_archive(demo):
    for fund in (*FUNDS, "events"):
        assert (
            demo.succeeds(f"verify --demo --fund {fund} --date 2026-02-11 --to 2026-02-16").stdout.count(
                "the same figures"
            )
            == 4
        )


def test_one_date_alone_gives_what_the_range_gave(demo):
    assert demo.succeeds(f"run {WHERE}").stdout.count("version 1, unchanged") == len(FUNDS) + 1


def test_the_price_centre_reproduces_a_back_dated_day_and_explains_it(demo):
    stored = demo.sql("SELECT count(*) FROM store.batch WHERE dataset = 'centre_prices'")
    rows = demo.rows("price-centre --demo --date 2026-02-10")
    assert demo.sql("SELECT count(*) FROM store.batch WHERE dataset = 'centre_prices'") == stored
    assert list(rows[0]) == ["id", "method", "price", "low", "high", "z_spread_bp"]
    assert {row["method"] for row in rows} >= {"1", "2"}
    assert len(demo.rows("price-centre --demo --date 2026-02-10 --all")) > len(rows)
    (secid,) = demo.sql(
        f"SELECT secid FROM fairnav.price_centre WHERE date = '{ON}' AND working -> 'dropped' <> '[]' LIMIT 1"
    )[0]
    assert re.search(
        r"trades kept.*trades dropped.*outside the day's corridor",
        demo.succeeds(f"explain {secid} {WHERE}").stdout,
        re.S,
    )
    assert "curve: issuer 9900000033" in demo.succeeds(f"explain {SECID['put']} {WHERE} --fund house").stdout
    assert "floating" in demo.succeeds(f"explain {SECID['key rate']} {WHERE}").stdout


def test_proposed_analogues_are_of_the_segment_and_can_be_saved(demo):
    saved = demo.folder / "for the depositary.xlsx"
    rows = demo.rows(f"analogues {SECID['stopped']} {WHERE} --count 4 --output '{saved}'")
    assert {row["segment"] for row in rows} == {"RUB, corporate, BB, duration band 2"}
    weights = [D(row["weight"]) for row in rows]
    assert len(weights) == 4
    assert weights == sorted(weights, reverse=True)
    assert [row[2].value for row in load_workbook(saved).active.iter_rows(min_row=2)] == [
        row["analogue"] for row in rows
    ]
    assert "too few" in demo.fails(f"analogues {SECID['unrated']} {WHERE}")


def test_the_change_in_nav_adds_up_and_holdings_show_only_real_flows(demo):
    with demo.warehouse.transaction() as transaction:
        for version in versions.between(transaction, "bonds", ON.replace(day=4), ON):
            content = Report.load(transaction, version)
            assert sum(content.attribution) == content.nav.nav - content.previous.nav
            subscribed = 800_000 if version.date.day == 9 else 0
            # What is left is a bond's pull to par when part of it is repaid.
            assert abs(content.attribution.holdings - subscribed) < 3000, version.date


def test_the_demos_events_move_no_value_but_through_prices_and_accruals(demo):
    with demo.warehouse.transaction() as transaction:
        for version in versions.between(transaction, "events", ON.replace(day=4), ON):
            content = Report.load(transaction, version)
            assert abs(content.attribution.holdings) < 3000, version.date
            assert abs(content.nav.nav / content.previous.nav - 1) < 0.02
            assert all(abs(move) < 5 for move in content.price_moves_pct.values())
    kinds = {row["kind"] for row in demo.rows(f"show positions {WHERE} --fund events")}
    assert kinds >= {"metal", "repo", "deal", "deposit", "receivable"}


def assert_golden(name, text):
    text = text.replace(f"fairnav {__version__}", "fairnav")
    if os.environ.get("UPDATE_GOLDEN"):
        (GOLDEN / name).write_text(text, encoding="utf-8")
    assert text == (GOLDEN / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("language", ["en", "ru"])
def test_golden_copies(demo, language):
    assert_golden(f"report-{language}.html", report(demo, "house", language).read_text(encoding="utf-8"))
    workbook = load_workbook(report(demo, "house", language, "xlsx"))
    lines = [
        " | ".join(["#", sheet.title] if row is None else ["" if cell is None else str(cell) for cell in row])
        for sheet in workbook
        for row in (None, *sheet.values)
    ]
    assert_golden(f"workbook-{language}.txt", "\n".join(line.rstrip() for line in lines) + "\n")


def test_everything_that_a_report_can_say_has_its_russian(demo):
    labels = demo.sql(
        "SELECT DISTINCT split_part(jsonb_object_keys(facts), ' [', 1) FROM fairnav.trail "
        "UNION SELECT reason FROM fairnav.trail"
    )
    with (CATALOGUES / "ru.po").open("rb") as file:
        translated = {message.id for message in read_po(file) if message.string}
    assert len(source_texts()) > 350
    assert sorted((source_texts() | {label for (label,) in labels}) - translated) == []
    clauses = [Language("ru").clause(clause) for (clause,) in demo.sql("SELECT DISTINCT clause FROM fairnav.trail")]
    assert [clause for clause in clauses if re.search("[a-z]{2}", clause)] == []


@pytest.mark.parametrize(("width", "language"), [(1280, "en"), (360, "ru")])
def test_the_page_in_a_browser(demo, browser, width, language):
    page, problems = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("pageerror", problems.append)
    page.on("request", lambda request: request.url.startswith("file:") or problems.append(request.url))
    page.goto(report(demo, "bonds", language).as_uri())
    t = Language(language)
    assert page.locator("svg").count() == 5
    assert "1.A → 2.C" in page.inner_text("#levels")
    assert t("Adequacy") in page.inner_text("#attention")
    assert page.inner_text("#status") == t("review")
    for control in ("far_from_market", "outside_corridor", "unrated"):
        assert control in page.inner_text("#exceptions")

    if os.environ.get("SCREENSHOTS") and language == "en":
        page.screenshot(path=DOCS / "report.png", full_page=True, clip={"x": 0, "y": 0, "width": width, "height": 970})

    page.click(f".positions thead >> text={t('Value')}")
    values = [
        D(cell.get_attribute("data-key"))
        for cell in page.locator(".positions > tbody > tr:first-child > td:last-child").all()
    ]
    assert values == sorted(values, reverse=True)
    assert t.number(sum(values), 2) == page.inner_text("#nav")

    position = page.locator("tbody", has_text="Demo Shops mispriced").last
    assert not position.locator(".trail").is_visible()
    page.locator("a:visible", has_text="Demo Shops mispriced").first.click()
    assert t("The price fails the adequacy test.") in position.locator(".trail").inner_text()
    assert position.locator(".flows").is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert problems == []


def test_a_supplied_nsd_price_is_flagged_only_outside_the_corridor(demo):
    secid = SECID["priced by NSD"]
    with demo.warehouse.transaction() as transaction:
        loaded = Report.load(transaction, versions.one(transaction, "bonds", ON))
    rows = (demo.folder / "home/demo/book/prices.csv").read_text(encoding="utf-8").splitlines()
    (nsd,) = [D(row.split(",")[3]) for row in rows if row.startswith(f"{ON},{secid},nsd,")]

    def flagged(low):
        notices = replace(loaded, centre={secid: CentrePrice(secid, low=low, high=nsd + 1)}).notices
        return [line.secid for each in notices if "supplied NSD" in each.sentence for line, _ in each.lines]

    assert (flagged(nsd), flagged(nsd + D("0.01"))) == ([], [secid])


def test_the_examples_work_on_the_demo(demo, tmp_path):
    examples = DOCS.parent / "examples"
    said = demo.run(f"reconcile {examples / 'depositary.csv'} {WHERE} --fund standard --format csv").stdout.splitlines()
    assert [line.split(",")[1] for line in said[1:]] == [SECID["mid"], SECID["bid"], "NAV"]
    assert ("adequacy" in said[1], "accrued interest" in said[2], "the lines above" in said[3]) == (True,) * 3
    (tmp_path / "rulebooks").mkdir()
    (tmp_path / "rulebooks/ours.toml").write_bytes((examples / "rulebook.toml").read_bytes())
    assert "own_centre" in demo.succeeds(f"rulebook show ours --book {tmp_path}").stdout


def test_users_text_stays_text(small, tmp_path):
    hostile = "=cmd|'/c calc'!A1 <script>alert(1)</script> \\N'); DROP TABLE store.version; --"
    small.write("funds/small/fund.toml", 'id = "small"', f"name = '''{hostile}'''")
    small.edit("funds/small/holdings.csv", "account,,500000.00", f"{hostile},,1.00")
    where = "--fund small --date 2026-02-16"
    small.succeeds(f"run {where} --reason '<img src=x>'")
    assert (
        small.sql("SELECT id FROM fairnav.positions WHERE value = 1")
        == small.sql("SELECT fund_name FROM fairnav.nav")
        == [(hostile,)]
    )
    assert f"'{hostile}" in [row["id"] for row in small.rows(f"show positions {where}")]
    page = Path(small.succeeds(f"report {where} -o {tmp_path}").stdout.strip()).read_text(encoding="utf-8")
    assert (page.count("<script"), page.count("<img")) == (1, 0)
    content = Path(small.succeeds(f"report {where} -o {tmp_path} --format xlsx").stdout.strip()).read_bytes()
    cells = [
        cell for sheet in load_workbook(io.BytesIO(content)) for row in sheet for cell in row if cell.value == hostile
    ]
    assert {cell.data_type for cell in cells} == {"s"}
