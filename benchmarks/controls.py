"""How often the controls cry wolf, and how many seeded mistakes they catch."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support import good_fund, recorded
from tests.support.installation import Installation


def clear_days(source_url: str) -> Iterator[str]:
    """Through the command line, so that the checks on the data count too."""
    with TemporaryDirectory() as folder:
        installation = Installation(Path(folder), source_url)
        for name, text in good_fund.whole_book().items():
            installation.write(name, text)
        year = f"--date {good_fund.DAYS[0]} --to {good_fund.DAYS[-1]}"
        installation.succeeds(f"run {year}")
        rows = installation.rows(f"status {year}")
    counts = Counter(row["status"] for row in rows)
    yield f"clear on {counts['clear']} of {len(rows)} days ({counts['clear'] / len(rows):.1%})"
    yield from (f"  {row['date']} {row['cause']}" for row in rows if row["status"] != "clear")


def seeded_mistakes(source_url: str) -> Iterator[str]:
    _, caught = good_fund.year_with_mistakes(recorded.RecordedFeed(source_url), every=1)
    for mistake, outcomes in caught.items():
        yield f"{mistake}: {sum(outcomes)} of {len(outcomes)} caught"
