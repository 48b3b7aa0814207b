"""From `review` to `approved`, through the command line and through the board."""

import re

import pytest
from fastapi.testclient import TestClient

from pipeline.demo.book import SECID
from pipeline.orchestration.board_access import Login
from pipeline.orchestration.board_app import board_app

WHERE = "--fund small --date 2026-02-16"
PAGE = "/small/2026-02-16"


def status(installation, where=WHERE):
    (row,) = installation.rows(f"status {where}")
    return row["status"], int(row["open_exceptions"])


def add_overdue_claim(installation, days, amount=50_000):
    rows = [f"{day},receivable,late,,{amount},RUB,2026-02-10" for day in days]
    installation.edit("funds/small/holdings.csv", "amount,currency\n", "amount,currency,due\n" + "\n".join(rows) + "\n")


def test_open_exceptions_need_a_note_and_only_an_approved_nav_is_in_the_view(small):
    (exception,) = small.rows(f"show exceptions {WHERE}")
    assert (exception["control"], exception["id"], exception["accepted_by"]) == ("warning", SECID["put"], "")
    assert status(small) == ("review", 1)
    assert "is under review, with 1 open exception" in small.succeeds(f"run {WHERE}").stdout
    small.fails(f"run {WHERE} --fail-on-exceptions")
    assert "Open exceptions: 1" in small.fails(f"approve {WHERE} --by Ann")
    assert small.sql("SELECT * FROM fairnav.approved_nav") == []

    small.succeeds(f"approve {WHERE} --by Ann --id {SECID['put']} --note 'A fixed coupon'")
    assert status(small) == ("clear", 0)
    small.succeeds(f"run {WHERE} --fail-on-exceptions")
    small.succeeds(f"approve {WHERE} --by Bob")
    assert status(small) == ("approved", 0)
    assert small.sql("SELECT version, approved_by FROM fairnav.approved_nav") == [(1, "Bob")]
    assert small.rows(f"show exceptions {WHERE}")[0]["accepted_by"] == "Ann"


def test_replacing_an_approved_version_needs_a_reason_and_then_a_new_approval(small):
    small.succeeds(f"approve {WHERE} --by Ann --note Seen")
    small.edit("funds/small/holdings.csv", "500000.00", "600000.00")
    assert "is stale" in small.fails(f"approve {WHERE} --by Ann --note Again")
    assert "Ann has approved version 1" in small.fails(f"run {WHERE}")
    assert (status(small), small.sql("SELECT * FROM fairnav.approved_nav")) == (("stale", 0), [])
    small.succeeds(f"run {WHERE} --reason 'A late statement'")
    assert {row["control"]: row["accepted_by"] for row in small.rows(f"show exceptions {WHERE}")} == {
        "warning": "Ann",
        "restatement": "",
    }
    assert "current version is 2" in small.fails(f"approve {WHERE} --by Ann --note Seen --version 1")


def test_a_new_exception_in_an_approved_version_needs_a_new_approval(small):
    small.succeeds(f"approve {WHERE} --by Ann --note Seen")
    small.write("funds/small/fund.toml", 'name = "Fund small"', "controls.bond_gap_points = 0")
    assert "unchanged" in small.succeeds(f"run {WHERE}").stdout
    assert status(small)[0] == "review"
    small.succeeds(f"approve {WHERE} --by Ann --control far_from_market --note Tiny")
    assert status(small) == ("clear", 0)


def test_an_acceptance_lasts_while_its_exception_stays_as_it_was(small):
    add_overdue_claim(small, ["2026-02-11", "2026-02-12", "2026-02-13"])
    small.edit("funds/small/holdings.csv", "2026-02-13,receivable,late,,50000", "2026-02-13,receivable,late,,90000")
    small.succeeds("run --date 2026-02-11 --to 2026-02-13 --without-quotes")
    small.succeeds("approve --fund small --date 2026-02-11 --by Ann --note Promised")

    def accepted_by(day):
        rows = small.rows(f"show exceptions --fund small --date {day}")
        return {
            row["control"]: row["accepted_by"] for row in rows if row["control"] in ("overdue_claim", "without_quotes")
        }

    assert accepted_by("2026-02-12") == {"overdue_claim": "Ann", "without_quotes": ""}
    assert accepted_by("2026-02-13") == {"overdue_claim": "", "without_quotes": ""}


def test_a_fund_can_require_another_person(small):
    small.write("funds/small/fund.toml", 'name = "Fund small"', "controls.require_checker = true")
    small.succeeds(f"run {WHERE} --by Ann")
    assert "another person" in small.fails(f"approve {WHERE} --by ' ANN' --note Seen")
    small.succeeds(f"approve {WHERE} --by Bob --note Seen")


def test_the_approval_names_its_reconciliation_and_a_break_needs_a_note(small, tmp_path):
    small.succeeds(f"approve {WHERE} --by Ann --control warning --note Seen")
    (theirs := tmp_path / "theirs.csv").write_text("id,value\naccount,1\n")
    small.fails(f"reconcile {theirs} {WHERE}")
    assert "does not agree with theirs.csv" in small.fails(f"approve {WHERE} --by Ann")
    small.succeeds(f"approve {WHERE} --by Ann --note 'Their file is cut short'")
    assert small.sql("SELECT reconciled_with, reconciliation_agrees FROM fairnav.approvals") == [("theirs.csv", False)]


def test_a_failed_check_on_a_held_security_is_an_exception(example, replay):
    secid = example.sql("SELECT secid FROM fairnav.positions WHERE fund = 'bonds' AND type = '1.A' LIMIT 1")[0][0]
    replay.revise("bonds", secid, "2026-02-16", LOW=1000, HIGH=1001, WAPRICE=900, LEGALCLOSEPRICE=1000)
    example.succeeds("run --date 2026-02-16 --fund bonds --refresh")
    found = example.sql(
        "SELECT control FROM fairnav.exceptions WHERE fund = 'bonds' AND message LIKE '%low and the high%'"
    )
    assert found == [("failed_check",)]


class Access:
    secret = "known to the server alone"

    def __init__(self):
        self.login, self.reruns = Login("olga", may_act=True), []

    async def login_of(self, request):
        return self.login

    def rerun(self, *arguments):
        self.reruns.append(arguments)


@pytest.fixture
def board(small, monkeypatch):
    for name, value in small.environment.items():
        monkeypatch.setenv(name, value)
    with TestClient(board_app(Access())) as client:
        client.access = client.app.state.access
        yield client


def form_of(board, **more):
    return dict(re.findall(r'type="hidden" name="(\w+)" value="(.*?)"', board.get(PAGE).text)) | more


def test_the_board_says_which_funds_are_published_and_why_one_is_not(small, board):
    small.write_fund("broken", "2026-02-16", "NOSUCH,1", settings='name = "<b>Broken</b>"')
    small.fails("run --date 2026-02-16")
    page = board.get("/?until=2026-02-16").text
    assert "Published: 1 of 2." in page
    assert page.index("&lt;b&gt;Broken") < page.index("Fund small")
    assert "knows no such security" in page
    assert "Fund small" not in board.get("/?until=2026-02-16&status=failed").text
    assert "securities.csv" in board.get("/broken/2026-02-16").text
    assert "на проверке" in board.get("/?until=2026-02-16", headers={"Accept-Language": "ru-RU"}).text
    assert board.get(f"{PAGE}/1/report.xlsx").content.startswith(b"PK")
    assert board.get("/nobody/2026-02-16").status_code == board.get(f"{PAGE}/2/report.html").status_code == 404


def test_an_operator_accepts_approves_and_reruns_under_their_login(small, board):
    assert board.post(f"{PAGE}/approve", data=form_of(board)).status_code == 409
    assert board.post(f"{PAGE}/accept", data=form_of(board, note="Seen", control_run="0")).status_code == 409
    assert "is accepted" in board.post(f"{PAGE}/accept", data=form_of(board, note="Seen")).text
    assert "Approved by olga" in board.post(f"{PAGE}/approve", data=form_of(board)).text
    assert status(small) == ("approved", 0)
    board.post(f"{PAGE}/rerun", data=form_of(board, reason="Late", refresh="on"))
    assert board.access.reruns[0][2:] == ({"reason": "Late", "refresh": True, "without_quotes": False}, "olga")


@pytest.mark.parametrize("action", ["accept", "approve", "rerun"])
def test_nothing_changes_on_a_get_from_another_site_or_for_a_viewer(small, board, action):
    form, address = form_of(board, note="Seen"), f"{PAGE}/{action}"
    assert board.get(address, params=form).status_code == 405
    assert board.post(address, data=form | {"token": ""}).status_code == 403
    assert board.post(address, data=form, headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
    board.access.login = Login("olga", may_act=False)
    assert board.post(address, data=form).status_code == 403
    assert "<form" not in board.get(PAGE).text
    board.access.login = None
    assert board.post(address, data=form).status_code == 401
    assert (
        board.get(PAGE, follow_redirects=False).headers["Location"] == "/api/v2/auth/login?next=%2Fsmall%2F2026-02-16"
    )
    assert (status(small), board.access.reruns) == (("review", 1), [])


def test_a_kopecks_rerun_hides_neither_a_restatement_nor_a_break(small, tmp_path):
    small.succeeds(f"approve {WHERE} --by Ann --note Seen")
    (theirs := tmp_path / "theirs.csv").write_text("id,value\naccount,1\n")
    small.fails(f"reconcile {theirs} {WHERE}")
    assert (status(small), small.sql("SELECT * FROM fairnav.approved_nav")) == (("review", 0), [])
    for old, new in (("500000.00", "600000.00"), ("600000.00", "600000.01")):
        small.edit("funds/small/holdings.csv", old, new)
        small.succeeds(f"run {WHERE} --reason 'A late statement'")
    (restated,) = [row for row in small.rows(f"show exceptions {WHERE}") if row["control"] == "restatement"]
    assert "+100000.01" in restated["message"]
    small.succeeds(f"approve {WHERE} --by Ann --control restatement --note Told")
    assert "does not agree with theirs.csv" in small.fails(f"approve {WHERE} --by Ann")


def test_an_open_doubt_about_earlier_holdings_and_a_changed_currency_need_a_note(small):
    small.write("funds/f/fund.toml", "")
    cash = {11: 1000, 12: 990, 13: 990, 16: 990}
    rows = [f"2026-02-{day},{row}" for day in cash for row in (f"cash,a,,{cash[day]},RUB", "units,,1,,")]
    small.write("funds/f/holdings.csv", "date,kind,id,quantity,amount,currency", *rows)
    small.succeeds("run --fund f --date 2026-02-11 --to 2026-02-13")
    assert "holdings of 2026-02-12 is still open" in small.fails("approve --fund f --date 2026-02-13 --by Ann")
    small.succeeds("approve --fund f --date 2026-02-12 --by Ann --note 'A bank charge'")
    small.succeeds("approve --fund f --date 2026-02-13 --by Ann")
    small.write("funds/f/fund.toml", 'currency = "USD"')
    assert "The previous NAV is in RUB" in small.succeeds("run --fund f --date 2026-02-16").stdout
