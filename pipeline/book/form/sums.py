"""A form must add up. That is also the proof that no row of it was lost or counted twice in reading."""

from collections.abc import Iterator

from pipeline.maths.rounding import NO_MONEY
from pipeline.records.form import ROUBLE_AND_FOREIGN_LINES, Form, Line, Section
from pipeline.records.market import RUB


def wrong_sums(form: Form) -> Iterator[str]:
    assets = sum((form.total_of(section) for section in Section if not section.is_liability), NO_MONEY)
    liabilities = sum((form.total_of(section) for section in Section if section.is_liability), NO_MONEY)
    if Line.NAV not in form.summary:
        yield "it states no NAV (стоимость чистых активов) for the current date"
    for line, found in ((Line.ASSETS, assets), (Line.LIABILITIES, liabilities), (Line.NAV, assets - liabilities)):
        if form.summary.get(line, found) != found:
            yield f"the summary's lines give {found} for {line}, but it states {form.summary[line]}"

    for section in Section:
        items = form.items_of(section)
        listed = sum((item.value for item in items), NO_MONEY)
        if items and listed != form.total_of(section):
            yield (
                f"the detail tables of the kind '{section}' add up to {listed}, "
                f"but the summary has {form.total_of(section)}"
            )

    for section, (rouble_line, foreign_line) in ROUBLE_AND_FOREIGN_LINES.items():
        items = form.items_of(section)
        if items and all(item.currency for item in items) and form.amount(rouble_line, foreign_line):
            listed = sum((item.value for item in items if item.currency == RUB), NO_MONEY)
            if listed != form.amount(rouble_line):
                yield f"the {rouble_line} listed add up to {listed}, but the summary has {form.amount(rouble_line)}"
