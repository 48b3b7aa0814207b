"""Our own model of spreads, and the faults against the text that both models must be free of."""

import json

import numpy as np
import pytest

from benchmarks import centre_trials
from pipeline.centre import cascade
from pipeline.centre.observing import Corridor, DayRange
from pipeline.centre.parameters import Parameters
from pipeline.centre.state import Anchor, State
from pipeline.records.market import ScheduleEvent
from tests.centre.test_price_centre import AS_THE_TEXT, centre, price_at, summary
from tests.support import centre_markets
from tests.support.recorded import RecordedFeed
from tests.support.world import ON, D, days

POOLED = Parameters()
BOTH = pytest.mark.parametrize("parameters", [POOLED, AS_THE_TEXT], ids=["pooled", "text"])


def issuers(world, **inns):
    for code, inn in inns.items():
        world.bond(code, issuer_inn=str(inn))
    for inn in set(inns.values()):
        world.rate(str(inn), "A(RU)")


def width(row):
    return row.high - row.low


@BOTH
def test_notes_and_defaulted_bonds_are_refused_and_move_no_curve(world, parameters):
    issuers(world, QUOTED=1, SISTER=1, DEFAULTED=2, PEER=3)
    world.bond("NOTE", rate=D("0.01"), issuer_inn="1")
    world.trade("DEFAULTED", 20, board="TQRD")
    rows, _ = centre(world, {"QUOTED": price_at(0.025), "NOTE": 140, "DEFAULTED": 20}, parameters=parameters)
    assert "investment note" in rows["NOTE"].refusal
    assert rows["DEFAULTED"].refusal == "it is in default"
    assert summary(rows["SISTER"]) == (2, 250, "issuer 1")
    assert summary(rows["PEER"])[:2] == (3, 250)


@BOTH
def test_a_day_without_quotes_keeps_a_weak_issuers_spread(world, parameters):
    issuers(world, WEAK=1, PEER=2, OTHER=3)
    peers = dict.fromkeys(("PEER", "OTHER"), price_at(0.02))
    first, state = centre(world, {"WEAK": 70, **peers}, parameters=parameters)
    second, _ = centre(world, peers, before=state, on=days(1), parameters=parameters)
    assert second["WEAK"].price == pytest.approx(70, abs=0.5)
    assert first["WEAK"].price == pytest.approx(70, abs=0.05)


@BOTH
def test_the_days_published_results_are_observations(world, parameters):
    issuers(world, TRADED=1, SISTER=1)
    price = price_at(0.04)
    rows, _ = centre(
        world, results={"TRADED": DayRange(price, price - 0.2, price + 0.2, 9, 1e6)}, parameters=parameters
    )
    assert summary(rows["SISTER"]) == (2, 400, "issuer 1")


def test_a_price_from_trades_weighs_no_less_than_a_quote(world):
    issuers(world, TRADED=1, QUOTED=1)
    pricer = world.pricer()
    members, _ = cascade.members_of(pricer.market, map(pricer.securities.find, ("TRADED", "QUOTED")), POOLED)
    corridors = {"TRADED": Corridor(95, 93, 97, is_of_trades=True), "QUOTED": Corridor(95, 94.9, 95.1)}
    traded, quoted = cascade.observations_of(members, corridors, POOLED).values()
    assert traded.noise < quoted.noise


@BOTH
def test_an_issue_rated_as_its_issuer_takes_no_correction(world, parameters):
    issuers(world, SENIOR=1)
    for code in ("QUOTED", "RATED", "UNRATED"):
        world.bond(code, issuer_inn="1", subordinated=True)
    world.rate("RATED", "A(RU)")
    rows, _ = centre(world, {"SENIOR": price_at(0.02), "QUOTED": price_at(0.05)}, parameters=parameters)
    # The text's mean for the unrated one takes in the rated one's correction of 0, beside the quoted one's of 300.
    assert [summary(rows[code])[1] for code in ("RATED", "UNRATED")] == [200, 500 if parameters is POOLED else 350]


def test_one_wild_quote_barely_moves_its_issuers_curve_and_widens_the_corridor(world):
    issuers(world, A=1, B=1, C=1, D=1, WILD=1, SILENT=1)
    usual = dict.fromkeys("ABCD", price_at(0.02))
    calm, wild = (centre(world, quotes, parameters=POOLED)[0]["SILENT"] for quotes in (usual, usual | {"WILD": 60}))
    assert wild.z_spread_bp == pytest.approx(200, abs=5)
    assert width(wild) > width(calm) > 1


def test_an_issuer_has_one_vote_among_peers(world):
    many = {f"BIG{number}": 1 for number in range(9)}
    issuers(world, **many, SMALL=2, THIRD=3, SILENT=4)
    quotes = dict.fromkeys(many, price_at(0.08)) | dict.fromkeys(("SMALL", "THIRD"), price_at(0.02))
    assert summary(centre(world, quotes, parameters=POOLED)[0]["SILENT"])[1] < 300


def test_a_bonds_own_spread_moves_with_its_issuer_and_its_corridor_grows_with_age(world):
    issuers(world, B=1, SISTER=1)
    _, state = centre(world, {"B": price_at(0.03), "SISTER": price_at(0.02)}, parameters=POOLED)
    moved, _ = centre(world, {"SISTER": price_at(0.025)}, before=state, parameters=POOLED)
    assert moved["B"].z_spread_bp == pytest.approx(350, abs=3)
    widths = []
    for age in (1, 10, 60):
        aged = State(anchors=state.anchors | {"B": state.anchors["B"]._replace(day=days(-age))})
        widths.append(width(centre(world, {"SISTER": price_at(0.02)}, before=aged, parameters=POOLED)[0]["B"]))
    assert widths[0] < widths[1] < widths[2]


def next_day(world, first, second, parameters=POOLED, **options):
    """B's row on a day of the second quotes, after one of the first."""
    _, state = centre(world, first, parameters=parameters)
    return centre(world, second, before=state, on=days(1), parameters=parameters, **options)[0]["B"]


def test_neither_a_bond_about_to_mature_nor_a_subordinated_one_moves_its_sisters(world):
    issuers(world, B=1)
    world.bond("SHORT", first=-360, count=1, issuer_inn="1")
    world.bond("JUNIOR", issuer_inn="1", subordinated=True)
    row = next_day(world, {"B": 96.5, "SHORT": 99.95, "JUNIOR": 92}, {"SHORT": 99.7, "JUNIOR": 70})
    assert row.price == pytest.approx(D("96.5"), abs=D("0.2"))


@BOTH
def test_a_spread_to_a_put_is_not_carried_past_it(world, parameters):
    issuers(world, PEER=2)
    world.bond(issuer_inn="1", events=[ScheduleEvent("put", days(3))])
    world.rate("1", "A(RU)")
    _, state = centre(world, {"B": 99.5, "PEER": 96.5}, parameters=parameters)
    rows, _ = centre(world, {"PEER": 96.5}, before=state, on=days(4), parameters=parameters)
    assert rows["B"].low < D("96.5") < rows["B"].high or parameters is AS_THE_TEXT
    assert rows["B"].price > 50


@pytest.mark.parametrize(
    ("day", "lowest", "highest"), [(DayRange(62, 55, 80, 90, 1e7), 55, 80), (DayRange(80, 80, 80, 1, 800), 96, 97)]
)
def test_a_crash_overrules_yesterdays_price_and_one_odd_lot_does_not(world, day, lowest, highest):
    issuers(world, B=1)
    assert lowest < next_day(world, {"B": 96.5}, {}, results={"B": day}).price < highest


@pytest.mark.parametrize(
    ("first", "second"), [(POOLED, AS_THE_TEXT), (AS_THE_TEXT, POOLED), (AS_THE_TEXT, AS_THE_TEXT)]
)
def test_a_spread_is_kept_through_a_change_of_model(world, first, second):
    world.bond(issuer_inn="1")
    world.rate("1", "BB+(RU)")  # which has an index
    _, state = centre(world, {"B": 70}, parameters=first)
    assert centre(world, before=state, on=days(1), parameters=second)[0]["B"].price == pytest.approx(70, abs=1)


def test_a_state_with_only_curves_keeps_an_issuers_spread(world):
    issuers(world, B=1)
    _, state = centre(world, {"B": 70}, parameters=AS_THE_TEXT)
    rows, _ = centre(world, before=State(curves=state.curves), on=days(1), parameters=POOLED)
    assert rows["B"].price == pytest.approx(70, abs=1)


def test_a_downgrade_or_a_sisters_default_ends_the_last_spread(world):
    issuers(world, B=1, SISTER=1)
    _, state = centre(world, {"B": 96.5}, parameters=POOLED)
    downgraded = State(anchors={"B": state.anchors["B"]._replace(step=1)})
    assert centre(world, before=downgraded, parameters=POOLED)[0]["B"].price is None  # it has no peers either
    world.trade("SISTER", 20, board="TQRD")
    assert "has a bond in default" in centre(world, before=state, parameters=POOLED)[0]["B"].refusal


def test_a_state_of_the_first_format_opens_with_its_spreads():
    stored = {"format": 1, "curves": {}, "issuer_spreads": {}, "corrections": {}}
    stored["last_prices"] = {"B": [str(ON), 0.03, {}]}
    assert State.from_bytes(json.dumps(stored).encode()).anchors == {"B": Anchor(ON, 0.03, 0)}


def test_on_the_recorded_market_the_corridor_can_be_believed(replay):
    day = centre_markets.RecordedDay(RecordedFeed(replay.url).pricer(ON, files=centre_markets.recorded_ratings()))
    market = centre_trials.market_of(day)
    held_out = [
        each for each in market.members if each.secid in day.tight_mids and not centre_trials.is_for_tuning(each)
    ]
    trials = centre_trials.left_out(market, centre_trials.pooled(market, POOLED), held_out)
    median, worst_tenth = np.quantile([abs(trial.error) for trial in trials], [0.5, 0.9])
    assert (len(trials) > 150, median <= 0.42, worst_tenth <= 2.4) == (True, True, True)
    assert 0.92 <= np.mean([trial.is_covered for trial in trials]) <= 0.975
    assert np.median([trial.width for trial in trials]) <= 3.5
    assert sum("not all of its coupons" in why for why in day.refused.values()) >= 20
