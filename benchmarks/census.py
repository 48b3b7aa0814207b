"""Every recorded bond under each rulebook, on 2026-02-16: what it is valued at, or why it is refused."""

import gzip
import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date

from pipeline.book.files import ArchivedBook
from pipeline.book.reader import BookReader
from pipeline.controls.catalogue import run_controls
from pipeline.controls.review import Review
from pipeline.errors import Unavailable
from pipeline.instruments.accrual import DayCount
from pipeline.instruments.security import Security
from pipeline.nav.fund import value_fund
from pipeline.records import facts
from pipeline.records.market import RUB
from pipeline.records.nav import Nav
from pipeline.rules.answers import Valuation
from pipeline.rules.engine import Pricer
from tests.support import recorded
from tests.support.replay import records, shared, tape

ON, SETTLEMENT_DAY = date(2026, 2, 16), date(2026, 2, 17)
RULEBOOKS = ("lider-2021", "naufor-2017", "pension-savings", "model-2", "model-3")
FAR_POINTS = 5
# What the recording lacks, and the live sources would have.
GAPS = {
    "a schedule cut short": r"schedule stops|repayments add up|schedule leaves a face|no coupon running",
    "no accrued interest in the day's results": r"shows no accrued interest",
    "no official rate of the currency": r"has no \w+ rate",
    "no earlier results, quotes or index": r"MOEX has no|results for|no closing quotes|no order-book rows|indices for",
    "no Treasury or CDS figures": r"Treasury|CDS",
}

PricerFor = Callable[[str, dict[str, str]], Pricer]


def march_ratings() -> str:
    """ratings.csv from the central bank's register of 2026-03-05, each rating under the date of its release."""
    lines = {}
    for name, subject in (("bonds", "isin"), ("issuers", "inn")):
        path = shared(f"data/cbr/ratings/cbr_ratings_repository_{name}_2026-03-05.json.gz")
        for by_agency in json.loads(gzip.decompress(path.read_bytes())).values():
            for row in by_agency.values():
                if isinstance(row, dict) and row[subject]:
                    agency = row["kraName"].replace('"', "")
                    lines[row[subject], agency] = f"{row['releaseDate']},{row[subject]},{agency},{row['ratingValue']}"
    return "\n".join(["date,id,agency,rating", *lines.values()])


def all_bonds(pricer: Pricer) -> list[Security]:
    listed = {row["SECID"] for row in records(tape()["snapshots"][str(ON)]["securities"])}
    found = pricer.securities.all_held(sorted(listed & tape()["securities"].keys()))
    return [security for security in found if security.is_bond]


def kind_of_refusal(valuation: Valuation, secid: str) -> tuple[bool, str]:
    """Whether the recording is to blame, and the cause without the bond's own figures."""
    cause = valuation.error.cause
    for gap, pattern in GAPS.items():
        if re.search(pattern, cause) and (gap != "a schedule cut short" or not recorded.is_recorded_whole(secid)):
            return True, gap
    return False, re.sub(r"\b[A-Z]{2}\w{10}\b|\d[\d.-]*\d|\b\d\b", "…", cause)


def kind_of_far_price(valuation: Valuation) -> str:
    attempt, evidence = valuation.attempts[-1], valuation.trail.evidence
    if facts.PRESENT_VALUE not in attempt.evidence:
        return "a market price, in a day of scattered trades"
    if any(earlier.reason.key == "inadequate" for earlier in valuation.attempts):
        return "its market price fails the adequacy test, so the group's spread prices it"
    if evidence.get(facts.RATINGS) is None and facts.FEDERAL_SPREAD_BP not in evidence:
        return "unrated in the register, so the worst group's spread prices it"
    return "the rules accept none of its market prices, so a model prices it"


def flagged_as_far(pricer: Pricer, secids: Sequence[str]) -> set[str]:
    """Those of the bonds for which a fund that holds them gets the exception `far_from_market`."""
    rows = [f"{ON},security,{secid},1" for secid in secids]
    files = {"fund.toml": "", "holdings.csv": "\n".join(["date,kind,id,quantity", f"{ON},units,,1", *rows])}
    own = BookReader(ArchivedBook({f"funds/far/{name}": text.encode() for name, text in files.items()})).fund("far")
    nav = value_fund(pricer, own.fund, own.statement_for(ON), {})
    if not isinstance(nav, Nav):
        raise Unavailable(str(nav[0]))
    found = run_controls(Review(nav, own.fund, pricer, pricer)).exceptions
    return {exception.id for exception in found if exception.control == "far_from_market"}


def valuations(pricer_for: PricerFor) -> Iterator[str]:
    for rulebook in RULEBOOKS:
        pricer = pricer_for(rulebook, {"ratings.csv": march_ratings()})
        bonds = all_bonds(pricer)
        pricer.value_all(bonds)
        levels, refusals, far = Counter[int](), Counter[tuple[bool, str]](), defaultdict(list)
        for bond in bonds:
            valuation = pricer.value(bond)
            if valuation.price is None:
                refusals[kind_of_refusal(valuation, bond.secid)] += 1
                continue
            levels[valuation.price.level] += 1
            result, quoted = pricer.context.trading.result(bond), valuation.price.quoted or 0
            if result and result.trades and result.average_price and abs(quoted - result.average_price) > FAR_POINTS:
                far[kind_of_far_price(valuation)].append(f"{bond.secid} {quoted - result.average_price:+.1f}")
        gaps = sum(count for (is_gap, _), count in refusals.items() if is_gap)
        yield f"{rulebook}: {len(bonds)} bonds; by level {dict(sorted(levels.items()))}"
        yield f"  refused: {refusals.total() - gaps}; and for the recording's own gaps: {gaps}"
        for (is_gap, cause), count in sorted(refusals.items(), key=lambda item: (item[0][0], -item[1])):
            yield f"    {count:4} {'(gap) ' if is_gap else ''}{cause}"
        yield f"  over {FAR_POINTS} points from the day's average price: {sum(map(len, far.values()))}"
        far_secids = [price.split()[0] for prices in far.values() for price in prices]
        flagged = flagged_as_far(pricer, far_secids)
        yield f"    of which the controls raise an exception for {len(flagged)}"
        for kind, prices in far.items():
            yield f"    {len(prices):4} {kind}: {', '.join(prices)}"


def kind_of_bond(pricer: Pricer, security: Security) -> str:
    bond = pricer.securities.bond(security)
    if security.currency != RUB:
        return f"{security.currency}" + (", 30/360" if bond.day_count is DayCount.THIRTY_360 else "")
    if bond.is_on_default_board:
        return "RUB, in default"
    if security.mortgage:
        return "RUB, mortgage"
    return f"RUB, {'federal ' if security.is_federal else ''}{security.coupon_kind}"


def accruals(pricer: Pricer) -> dict[str, Counter[str]]:
    """By kind of bond, how often ours equals that of the exchange's snapshot, which runs to the settlement day.

    A rouble board shows a foreign bond's in roubles, so the commonest ratio of a currency is taken for its rate.
    """
    rows = recorded.snapshot("securities")
    settlement, pairs = pricer.on_date(SETTLEMENT_DAY), []
    for security in all_bonds(pricer):
        with suppress(Unavailable):
            bond = settlement.securities.bond(security)
            bond.data_day = ON
            if (row := rows.get(security.secid)) and row["SETTLEDATE"] == str(SETTLEMENT_DAY):
                pairs.append(
                    (kind_of_bond(settlement, security), security.currency, bond.accrued, row["ACCRUEDINT"] or 0)
                )
    ratios: dict[str, Counter[float]] = defaultdict(Counter)
    for _, currency, ours, theirs in pairs:
        if ours:
            ratios[currency][round(theirs / float(ours), 4)] += 1
    agreed: dict[str, Counter[str]] = defaultdict(Counter)
    for kind, currency, ours, theirs in pairs:
        ((rate, _),) = ratios[currency].most_common(1)
        gap = abs(theirs / rate - float(ours))
        agreed[kind]["equal" if gap < 0.005 else "different" if theirs else "the exchange shows none"] += 1
    return dict(sorted(agreed.items()))
