"""Security cards and whole payment schedules from MOEX."""

import re
from typing import NamedTuple
from urllib.parse import quote

from pipeline.errors import SourceDown
from pipeline.records.market import Card, EventKind, ScheduleEvent
from pipeline.sources import iss, values
from pipeline.sources.http import BadReply, HttpClient, NoRows, NotPublished

ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d")
KINDS = {
    "stock_bonds": "bond",
    "stock_eurobond": "bond",
    "stock_shares": "share",
    "stock_foreign_shares": "share",
    "stock_dr": "receipt",
    "stock_ppif": "fund_unit",
    "stock_etf": "fund_unit",
}
ISSUER_TYPES = {
    "ofz_bond": "federal",
    "subfederal_bond": "municipal",
    "municipal_bond": "municipal",
    "ifi_bond": "international",
}
# The type `ofz_bond` also covers other states' bonds. This issuer is Russia's finance ministry.
MINFIN_EMITTER_ID = "1228"
# The exchange rewords its labels from time to time, so only their roots are matched.
COUPON_KINDS = {
    "флоатер": "floating",
    "плавающ": "floating",
    "линкер": "indexed",
    "индексир": "indexed",
    "структурн": "structured",
}


class Listing(NamedTuple):
    """What the exchange's search adds to a security's description."""

    secid: str
    issuer_name: str | None
    issuer_inn: str | None
    other_secids: str | None = None


def card(client: HttpClient, code: str) -> list[Card]:
    """The card of an ISIN or a SECID. Only the search gives an ISIN's SECID and the issuer's INN."""
    try:
        if ISIN.fullmatch(code):
            listing = _search(client, code)
            described = _description(client, listing.secid)
        else:
            # A short ticker matches many names, so the search is for its ISIN.
            described = _description(client, code)
            listing = _search(client, described.isin, code) if described.isin else Listing(code, None, None)
    except NotPublished:
        raise NotPublished(
            "the exchange knows no such security", "Check the code, or describe an unlisted security in securities.csv."
        ) from None
    other_secids = listing.other_secids if described.kind != "bond" else None
    return [
        described._replace(issuer_name=listing.issuer_name, issuer_inn=listing.issuer_inn, other_secids=other_secids)
    ]


def _search(client: HttpClient, code: str, secid: str | None = None) -> Listing:
    def read(document: iss.Document) -> Listing:
        rows = [row for row in document.records("securities") if code in (row["SECID"], row["ISIN"])]
        if not rows:
            raise NoRows("no match")
        # One ISIN can have several listings. Prefer the one asked for, then a kind that we value, then a traded one.
        row = max(rows, key=lambda row: (row["SECID"] == secid, row["GROUP"] in KINDS, bool(row.get("IS_TRADED"))))
        inn = str(row["EMITENT_INN"] or "")
        name = row.get("EMITENT_TITLE")
        others = {values.code(other["SECID"]) for other in rows if other["GROUP"] == row["GROUP"]} - {row["SECID"]}
        return Listing(
            values.code(row["SECID"]),
            name and _text(name),
            values.code(inn.zfill(10)) if inn else None,
            " ".join(sorted(others)) or None,
        )

    return iss.get(client, "securities", {"q": code, "limit": iss.PAGE_ROWS}, read)


def _text(value: object) -> str:
    return " ".join("".join(char if char.isprintable() else " " for char in str(value)).split())


def _coupon_kind(labels: str, has_benchmark: bool) -> str:
    for root, kind in COUPON_KINDS.items():
        if root in labels:
            return kind
    return "floating" if has_benchmark else "fixed"


def _issuer_type(fields: iss.Record) -> str:
    issuer_type = ISSUER_TYPES.get(fields["TYPE"], "corporate")
    if issuer_type == "federal" and str(fields.get("EMITTER_ID") or MINFIN_EMITTER_ID) != MINFIN_EMITTER_ID:
        return "foreign_state"
    return issuer_type


def _description(client: HttpClient, secid: str) -> Card:
    def read(document: iss.Document) -> Card:
        fields = iss.Record({row["NAME"].upper(): row["VALUE"] for row in document.records("description")})
        if not fields:
            raise NoRows("no description")
        labels = " ".join(str(fields.get(name) or "") for name in ("BOND_TYPE", "BOND_SUBTYPE", "SECSUBTYPE")).lower()
        kind = KINDS.get(fields["GROUP"], "other")
        benchmark = fields.get("COUPON_BENCHMARK")
        maturity = values.day(fields.get("MATDATE"))
        if kind == "bond" and maturity is None and "до погашения" in labels:
            raise BadReply("sent a dated bond's card with no MATDATE", final=True)
        return Card(
            secid=values.code(fields["SECID"]),
            isin=values.code(fields["ISIN"]) if fields.get("ISIN") else None,
            name=_text(fields.get("SHORTNAME") or fields["SECID"]),
            kind=kind,
            currency=values.currency(fields["FACEUNIT"] if kind == "bond" else fields.get("FACEUNIT") or "RUB"),
            issuer_type=_issuer_type(fields),
            issue_date=values.day(fields.get("ISSUEDATE")),
            maturity=maturity,
            initial_face=values.computed(fields.get("INITIALFACEVALUE")),
            coupon_kind=_coupon_kind(labels, has_benchmark=bool(benchmark)),
            benchmark=_text(benchmark) if benchmark else None,
            benchmark_margin_pct=values.number(fields.get("COUPON_BENCHMARK_SPREAD")),
            callable="(call)" in labels,
            subordinated="субординир" in labels,
            mortgage="ипотечн" in labels,
            default_flag=any(str(fields.get(name)) == "1" for name in ("HASDEFAULT", "HASTECHNICALDEFAULT")),
        )

    return iss.get(client, f"securities/{quote(secid, safe='')}", {"iss.only": "description"}, read)


def schedule(client: HttpClient, secid: str) -> list[ScheduleEvent]:
    """All coupons, repayments and offers. Of the exchange's two addresses for them, only this gives row totals."""
    path = f"statistics/engines/stock/markets/bonds/bondization/{quote(secid, safe='')}"
    readers = {"coupons": _coupon, "amortizations": _repayment, "offers": _offer}
    blocks: dict[str, list[ScheduleEvent | None]] = {block: [] for block in readers}

    def read(document: iss.Document) -> tuple[dict[str, list[ScheduleEvent | None]], dict[str, int]]:
        page = {block: [reader(row) for row in document.records(block)] for block, reader in readers.items()}
        totals = {block: document.total(block) for block in ("coupons", "amortizations")}
        if not any(totals.values()):
            raise NoRows("the exchange has no schedule")
        return page, totals

    start = 0
    for _ in range(iss.MAX_PAGES):
        page, totals = iss.get(client, path, {"limit": iss.PAGE_ROWS, "start": start}, read)
        for block, rows in page.items():
            blocks[block] += rows
        size = max(map(len, page.values()))
        start += size
        # Offers have no cursor, so a full page of them may be followed by more. The exchange's default page is 20.
        more_offers = len(page["offers"]) == size and size in (20, iss.PAGE_ROWS)
        if not size or not (more_offers or any(len(blocks[block]) < total for block, total in totals.items())):
            break
    for block, total in totals.items():
        if len(blocks[block]) != total:
            raise SourceDown(
                f"the pages hold {len(blocks[block])} {block}, but the cursor says {total}", "Run again later."
            )
    events = [event for rows in blocks.values() for event in rows if event]
    return sorted(events, key=lambda event: (event.day, event.kind))


def _coupon(row: iss.Record) -> ScheduleEvent:
    return ScheduleEvent(
        EventKind.COUPON,
        values.required_day(row["COUPONDATE"]),
        start=values.day(row["STARTDATE"]),
        amount=values.number(row["VALUE"]),
        rate_pct=values.computed(row["VALUEPRC"]),
        record_day=values.day(row.get("RECORDDATE")),
    )


def _repayment(row: iss.Record) -> ScheduleEvent:
    return ScheduleEvent(EventKind.REPAYMENT, values.required_day(row["AMORTDATE"]), amount=values.number(row["VALUE"]))


def _offer(row: iss.Record) -> ScheduleEvent | None:
    label, day = str(row["OFFERTYPE"] or "").lower(), values.day(row["OFFERDATE"])
    if day is None or "отмен" in label:
        return None
    # «Оферта/Погашение» is the issuer's early redemption.
    kind = EventKind.CALL if "погашен" in label else EventKind.PUT
    return ScheduleEvent(kind, day, amount=values.computed(row.get("VALUE")), price_pct=values.computed(row["PRICE"]))
