"""The first command of a real installation."""

import zipfile

import pytest


def lines(result, word):
    return [line for line in result.stdout.splitlines() if line.startswith(word)]


def test_a_sound_installation_passes_every_line_and_stores_nothing(install, small):
    fresh = install(small.environment["FAIRNAV_MOEX_URL"], small.book, template="template1")
    result = fresh.succeeds("doctor")
    assert lines(result, "ok") == result.stdout.splitlines()
    for subject in ("MOEX bond trades", "Bank of Russia RUONIA", "US Treasury", "index RUCBTR2B3B", "database", "book"):
        assert subject in result.stdout
    assert fresh.sql("SELECT count(*) FROM pg_tables WHERE schemaname = 'store'") == [(0,)]


def test_it_names_what_the_recording_lacks_and_asks_for_little(example, replay):
    before = replay.requests
    result = example.run("doctor")
    failed = [line.split(":")[0].removeprefix("FAILED").strip() for line in lines(result, "FAILED")]
    assert failed == [
        "MOEX share results",
        "MOEX share quotes",
        "Bank of Russia metal prices",
        "Bank of Russia average rates of company loans",
        "Bank of Russia average rates of household loans",
        "US Treasury yields",
        "index IMOEX (lider-2021, pension-savings)",
    ]
    assert result.exit_code == 1
    assert "It is needed only for dollar bonds under Model 3." in result.stdout
    assert replay.requests - before < 30


def test_a_changed_reply_is_named_and_saved_without_the_users_data(example, replay, tmp_path):
    def drop_p2(blocks, query):
        for row in blocks["history"]:
            del row["MARKETPRICE2"]

    replay.change("history/engines/stock/markets/bonds/securities", drop_p2)
    replay.set(fault="html", match="XML_daily")
    example.environment["FAIRNAV_MOEX_URL"] = replay.url.replace("//", "//user:hunter2@")
    example.write("rulebooks/own.toml", 'extends = "lider-2021"', 'spreads.groups.I.indices = ["OUR_SECRET"]')
    example.write("funds/private/fund.toml", 'rulebook = "own"')
    result = example.run(f"doctor --save {tmp_path / 'replies.zip'}")
    assert "MOEX bond results: 127.0.0.1 sent no column MARKETPRICE2" in result.stdout
    assert "FAILED  index OUR_SECRET (own)" in result.stdout
    with zipfile.ZipFile(tmp_path / "replies.zip") as archive:
        saved = b"".join(archive.read(name) for name in archive.namelist()).decode(errors="replace")
    assert "sent no column MARKETPRICE2" in saved
    assert '"LEGALCLOSEPRICE"' in saved
    private = ("hunter2", "127.0.0.1", "OUR_SECRET", "private", "Example fund", str(example.folder), "<html")
    assert [word for word in private if word in saved] == []


@pytest.mark.parametrize(
    ("variable", "value", "shown"),
    [
        ("FAIRNAV_DATABASE_URL", "postgresql://user@127.0.0.1:9/nav", "database: The warehouse at"),
        ("FAIRNAV_BOOK", "", "book: No book is set"),
        ("FAIRNAV_CBR_URL", "http://127.0.0.1:9", "check the network and FAIRNAV_CBR_URL"),
    ],
)
def test_one_fault_does_not_hide_the_other_lines(small, variable, value, shown):
    small.environment[variable] = value
    result = small.run("doctor")
    assert result.exit_code == 1
    assert shown in "".join(lines(result, "FAILED"))
    assert "US Treasury" in "".join(lines(result, "ok"))
