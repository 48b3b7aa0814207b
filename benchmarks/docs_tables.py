"""Lets a study write its own table into docs/accuracy.md, so that the two cannot disagree."""

from collections.abc import Callable, Iterator
from functools import wraps
from pathlib import Path

ACCURACY = Path(__file__).parents[1] / "docs" / "accuracy.md"
END = "<!-- end -->"
Study = Callable[[], Iterator[str]]


def written_to_docs(study: Study) -> Study:
    """Its lines replace those between a comment with its name and the next END."""

    @wraps(study)
    def run() -> Iterator[str]:
        lines, start = list(study()), f"<!-- {study.__name__} -->"
        before, rest = ACCURACY.read_text(encoding="utf-8").split(start)
        ACCURACY.write_text("\n".join([before + start, *lines, END + rest.split(END, 1)[1]]), encoding="utf-8")
        yield from lines

    return run
