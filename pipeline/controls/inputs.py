"""Doubts about what went into the NAV: the trails' warnings, ratings, the data's checks, the statement."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from pipeline.controls.review import Review
from pipeline.maths.rounding import ZERO
from pipeline.nav.comparison import Comparison
from pipeline.records import facts
from pipeline.records import market as data
from pipeline.records.evidence import Message
from pipeline.records.exceptions import Control, NavException
from pipeline.records.market import CheckResult, Severity
from pipeline.records.nav import Position
from pipeline.records.wording import translatable

UNRATED = Control(
    "unrated", translatable("Add the rating of the issue or its issuer to ratings.csv, or judge its group.")
)
DEFAULT_FLAG = Control("default_flag", translatable("Find out whether it is in default. If so, judge it impaired."))
OVERDUE_CLAIM = Control("overdue_claim", translatable("Record the payment, or judge what the claim is worth."))
WITHOUT_QUOTES = Control("without_quotes", translatable("Put the closing quotes in quotes.csv, and rerun the date."))
MISSING_NAVS = Control("missing_navs", translatable("Value those dates, and then rerun this one."))
WARNING = Control("warning", translatable("Read the holding's trail."))
FAILED_CHECK = Control(
    "failed_check", translatable("Compare the figure with another source. If it is wrong, rerun with refresh.")
)
CARRIED_STATEMENT = Control("carried_statement", translatable("Add the date's own statement, and rerun it."))
RESTATEMENT = Control("restatement", translatable("Read `fairnav diff`, and tell the depositary."))

FELL_TO_WORST_GROUP = translatable("It is in the worst group, {group}, only because it has no rating.")
MATURED_AND_UNPAID = translatable("It matured on {due}, and is still unpaid.")
NO_NAV_ON = translatable("The fee reserve repeats an earlier NAV for working days that have none: {days}.")
CHECK_FAILED = translatable("{batch} failed the check '{check}'.")
STATEMENT_OF = translatable("The holdings are those of {day}.")
RESTATED = translatable("This version changes the NAV by {change}; the largest change in a position is {largest}.")

# The control that a warning in a trail belongs to, by the warning's key, if it is not just WARNING.
CONTROL_OF_WARNING = {
    "default_flag": DEFAULT_FLAG,
    "receivable_overdue": OVERDUE_CLAIM,
    "deposit_payment_overdue": OVERDUE_CLAIM,
    "without_quotes": WITHOUT_QUOTES,
}
# These come of the day and not of the holding, so each makes one exception for the whole fund.
WARNINGS_OF_THE_DAY = (
    "without_quotes",
    "early_quotes",
    "market_was_shut",
    "no_list_of_splits",
    "late_bank_rates",
    "method_not_stated",
)
HAIR = Decimal("0.005")


def trail_warnings(review: Review) -> Iterator[NavException]:
    """No warning passes with a log line alone."""
    of_the_day: dict[Message, Decimal] = defaultdict(Decimal)
    for line in review.nav.positions:
        for warning in line.trail.warnings:
            if warning.key in WARNINGS_OF_THE_DAY:
                of_the_day[warning] += line.value
            elif warning.key != "navs_repeated":  # `missing_navs` names the days
                control = CONTROL_OF_WARNING.get(warning.key, WARNING)
                yield review.standing(control, line, warning.text, line.signed_value, warning.key)
    for warning, value in of_the_day.items():
        # Going without quotes is a choice that is made anew each day.
        state = str(review.on) if warning.key == "without_quotes" else warning.key
        yield review.standing(CONTROL_OF_WARNING.get(warning.key, WARNING), None, warning.text, value, state)


def credit(review: Review) -> Iterator[NavException]:
    worst_group = review.pricer.rules.spreads.last_group
    for line in review.nav.positions:
        evidence = line.trail.evidence
        is_unrated = facts.RATINGS in evidence and evidence.get(facts.RATINGS) is None
        if is_unrated and evidence.get(facts.RATING_GROUP) == worst_group and facts.RATING_GROUP_FROM not in evidence:
            yield review.standing(UNRATED, line, FELL_TO_WORST_GROUP, line.value, group=worst_group)
        if line.secid and line.value and (maturity := evidence.get(facts.MATURITY)) and maturity < review.on:
            yield review.standing(OVERDUE_CLAIM, line, MATURED_AND_UNPAID, line.value, str(maturity), due=maturity)


def missing_navs(review: Review) -> Iterator[NavException]:
    for line in review.nav.positions:
        if days := line.trail.evidence.get(facts.DATES_WITH_NO_NAV):
            yield review.standing(MISSING_NAVS, None, NO_NAV_ON, None, days, days=days)
            return


def failed_checks(review: Review) -> Iterator[NavException]:
    """A row that failed outright blocks its holding unless it is confirmed or left out. Either wants a look."""
    trading = [(line, security) for line, security in review.securities if facts.MATURITY not in line.trail.evidence]
    lines: dict[str, Position] = {code: line for line, security in trading for code in security.ids}
    lines |= {line.currency: line for line in review.nav.positions if line.currency != review.nav.currency}
    indices = review.pricer.rules.indices()
    for (dataset, key), batch in list(review.pricer.market.batches_with_failed_checks.items()):
        for check in batch.failed_checks:
            if not _bears_on_the_date(review, dataset, key, check):
                continue
            concerned: list[Position | None] = [
                lines[subject]
                for subject in check.subjects
                if subject in lines and not _is_only_rounding(check, batch, subject)
            ]
            if check.severity == Severity.BATCH or (
                dataset is data.INDICES and not indices.keys().isdisjoint(check.subjects)
            ):
                concerned = [None]
            for line in concerned:
                name = dataset.describe(key)
                amount = line.value if line else None
                yield review.standing(
                    FAILED_CHECK, line, CHECK_FAILED, amount, f"{name} {check.name}", batch=name, check=check.name
                )


def _is_only_rounding(check: CheckResult, batch: data.Batch[Any], secid: str) -> bool:
    """The exchange's average often lies a hair outside the day's range."""
    if check.name != data.AVERAGE_IN_RANGE:
        return False
    rows = [row for row in batch.by_subject[secid] if row.average_price and row.low and row.high]
    return all(row.low * (1 - HAIR) <= row.average_price <= row.high * (1 + HAIR) for row in rows)


def _bears_on_the_date(review: Review, dataset: data.Dataset[Any], key: str, check: CheckResult) -> bool:
    """A mere oddity matters only on the day whose prices are used."""
    if check.severity != Severity.WARNING:
        return True
    is_of_the_day = not dataset.daily or key == str(review.witness.context.trading.last_day)
    return is_of_the_day and check.name != data.ROW_COUNT_IS_USUAL  # which names the first row, whichever that is


def carried_statement(review: Review) -> Iterator[NavException]:
    if (day := review.nav.statement_date) < review.on:
        yield review.standing(CARRIED_STATEMENT, None, STATEMENT_OF, None, str(day), day=day)


def restatement(review: Review) -> Iterator[NavException]:
    """A second correction, however small, must not hide the first."""
    for earlier in filter(None, (review.last_undoubted, review.replaced)):
        comparison = Comparison(earlier, review.nav, review.limits.material_pct)
        if comparison.any_material:
            largest = next((f"{pair.line.id} {pair.change:+f}" for pair in comparison.moved), f"{ZERO}")
            change = f"{comparison.change:+f}"
            yield review.event(RESTATEMENT, None, RESTATED, comparison.change, change=change, largest=largest)
            return
