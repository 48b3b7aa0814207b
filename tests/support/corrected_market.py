"""The demo market, with sources that can change their minds."""

import re
from datetime import date

from pipeline.demo import banks, moex
from pipeline.demo.server import DemoServer


class CorrectedMarket(DemoServer):
    def __init__(self):
        super().__init__()
        self.results = {}  # by day and SECID, the figures that are now shown
        self.coupon_factors = {}  # by SECID
        self.dollar_rates = {}  # by day; None for a day on which the bank does not answer
        self.deposit_rates_pct = None  # of the shortest term

    def body_for(self, path, query, posted):
        if "date_req" in query:
            return self._exchange_rates(path, query, posted)
        if path.endswith("deposits.xlsx") and self.deposit_rates_pct:
            return banks._workbook(dict.fromkeys(banks.BLOCKS["deposits.xlsx"], self.deposit_rates_pct))
        blocks = moex.blocks_for(path, query, self.today)
        if not blocks:
            return super().body_for(path, query, posted)
        for row in blocks.get("history", ()):
            row.update(self.results.get((query.get("date"), row["SECID"]), {}))
        for secid, factor in self.coupon_factors.items():
            for coupon in blocks.get("coupons", ()) if secid in path else ():
                coupon.update({name: coupon[name] * factor for name in ("value", "valueprc") if coupon[name]})
        return moex.encode(blocks)

    def _exchange_rates(self, path, query, posted):
        day = str(date(*map(int, reversed(query["date_req"].split("/")))))
        body = super().body_for(path, query, posted)
        if day not in self.dollar_rates:
            return body
        if self.dollar_rates[day] is None:
            return None
        rate = f"{self.dollar_rates[day]:.4f}".replace(".", ",").encode()
        return re.sub(rb"(<CharCode>USD<.*?<Value>)[^<]*", lambda found: found[1] + rate, body, count=1)
