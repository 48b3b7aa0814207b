"""Recorded data as a Feed, through the real parsers but with no server and no warehouse, for whole-market checks."""

import json
from functools import cache
from urllib.parse import urlsplit

from pipeline.book.files import ArchivedBook
from pipeline.book.reader import BookReader
from pipeline.datasets.catalogue import lifetime_of
from pipeline.datasets.fetcher import Fetcher
from pipeline.errors import NotCaptured
from pipeline.market.view import Market
from pipeline.records import market as data
from pipeline.rules.engine import Pricer
from pipeline.settings import Settings
from pipeline.sources import moex_live, moex_terms
from pipeline.sources.clients import Sources
from tests.support.replay import records, tape
from tests.support.world import ON, SHIPPED_FILES, D, days

# For comparing yields: the exchange pays no interest for the few days from a coupon to a put.
THE_EXCHANGES_WAY = {
    "rulebooks/lider-2021.toml": 'extends = "lider-2021"\nbonds.unpaid_days_before_put = 14\nbonds.token_coupon_pct = 0'
}


class _Cards:
    """Answers a card's requests straight from the recording: the server's search is slow over 3,000 bonds."""

    def fetch(self, path, query, parse):
        secid = query.get("q") or urlsplit(path).path.rpartition("/")[2].removesuffix(".json")
        entry = tape()["securities"][secid]
        found = [[secid, None, "stock_bonds", *entry["issuer"]]]
        search = {"columns": ["secid", "isin", "group", "emitent_title", "emitent_inn"], "data": found}
        return parse(json.dumps({"securities": search, "description": entry["description"]}).encode())


class RecordedFeed:
    def __init__(self, url, has_quotes=True):
        self._has_quotes = has_quotes
        self._sources = Sources(
            Settings(moex_url=url, cbr_url=url, treasury_url=url, request_interval=0, retry_delay=0)
        )
        self._batch = cache(self._fetch)

    def prepare(self, dataset, keys, on):
        pass

    def batch(self, dataset, key, on, enough=None):
        return self._batch(dataset, key)

    def ask_again(self, dataset, key, on):
        return self._batch(dataset, key)

    def may_still_be_publishing(self, day):
        return False

    def _fetch(self, dataset, key):
        if dataset is data.CARDS and len(key) == 12 and key in tape()["securities"]:
            return data.Batch(0, moex_terms.card(_Cards(), key))
        if dataset is data.BOND_QUOTES and self._has_quotes:
            return data.Batch(0, moex_live.snapshot(self._sources.client(dataset), "bonds").quotes)
        if lifetime_of(dataset).captured_only:
            raise NotCaptured(dataset.describe(key))
        return data.Batch(0, Fetcher(self._sources).download(dataset, key).rows)

    def pricer(self, on, rulebook="lider-2021", files=None, without_quotes=False):
        reader = BookReader(
            ArchivedBook(
                SHIPPED_FILES
                | {name: text if isinstance(text, bytes) else text.encode() for name, text in (files or {}).items()}
            )
        )
        return Pricer(Market(self, reader.book, on), reader.rulebook(rulebook), without_quotes)


def card(secid):
    return {row["name"]: row["value"] for row in records(tape()["securities"][secid]["description"])}


def has_whole_schedule(secid):
    coupons = records(tape()["securities"][secid]["coupons"])
    return bool(coupons) and coupons[-1]["coupondate"] == card(secid).get("MATDATE")


def is_recorded_whole(secid):
    """The recording holds only the first page of each list, of 20 rows."""
    return all(len(tape()["securities"][secid][name]["data"]) != 20 for name in ("coupons", "amortizations"))


def snapshot(block, day="2026-02-16"):
    return {
        row["SECID"]: row
        for row in records(tape()["snapshots"][day][block])
        if row["BOARDID"] in ("TQOB", "TQCB", "TQRD")
    }


def plain_bonds(on="2026-02-16"):
    """Rouble bonds with a whole schedule, labelled fixed or amortising, whose running coupon is set."""
    found = []
    for secid in snapshot("securities").keys() & tape()["securities"].keys():
        label = card(secid).get("BOND_TYPE", "")
        if card(secid)["FACEUNIT"] == "SUR" and label.startswith(("Фикс", "Аморт")) and has_whole_schedule(secid):
            running = next(
                (row for row in records(tape()["securities"][secid]["coupons"]) if row["coupondate"] > on), None
            )
            found += [secid] if running and running["value"] is not None else []
    return sorted(found)


def agreement(pricer):
    """For each plain bond, whether our accrued interest, and our yield, is that of the exchange's snapshot."""
    settlement = pricer.on_date(days(1)).context
    securities, yields = snapshot("securities"), snapshot("marketdata_yields")
    accrued_agree, yields_agree = [], []
    for secid in plain_bonds():
        if securities[secid]["ACCRUEDINT"]:
            security = settlement.securities.find(secid)
            bond = settlement.securities.bond(security)
            bond.data_day = ON
            accrued_agree.append(bond.accrued == D(securities[secid]["ACCRUEDINT"]))
            theirs = yields.get(secid)
            # The exchange projects unset coupons, and moves a put off a holiday, in ways of its own.
            if (
                theirs
                and theirs["EFFECTIVEYIELD"]
                and theirs["TRADEMOMENT"] >= str(ON)
                and theirs["YIELDDATE"] == str(bond.horizon.day)
            ):
                ours = settlement.projections.yield_from_quote_pct(security, D(theirs["PRICE"]))
                if not settlement.projections.of(security).evidence.warnings:
                    yields_agree.append(abs(ours - D(theirs["EFFECTIVEYIELD"])) <= D("0.01"))
    return accrued_agree, yields_agree
