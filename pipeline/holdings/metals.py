"""Precious metals, at the Bank of Russia's prices (учётные цены)."""

from collections.abc import Iterator
from decimal import Decimal

from pipeline.holdings.claim_steps import Claim, claim_line
from pipeline.holdings.claims import StatedSum, stated_sums
from pipeline.holdings.fund_on_date import COMMON_PRACTICE, FundOnDate
from pipeline.holdings.kind import HoldingKind
from pipeline.market import rates
from pipeline.maths.rounding import ZERO, round_money
from pipeline.records import facts
from pipeline.records.attempt import Attempt, Verdict
from pipeline.records.cells import CellError
from pipeline.records.evidence import Evidence, Fact, Message
from pipeline.records.market import RUB
from pipeline.records.nav import Position
from pipeline.records.tables.statements import Nature
from pipeline.records.wording import translatable
from pipeline.rules.steps.bad_debts import Debt

NAMES = {
    "gold": ("золото", "xau", "a98"),
    "silver": ("серебро", "xag", "a99"),
    "platinum": ("платина", "xpt", "a76"),
    "palladium": ("палладий", "xpd", "a33"),
}
VALUATION_TYPE = "2.O"
RUB_PER_GRAM = Fact("rub_per_gram", "roubles for a gram", Decimal)
AT_OFFICIAL_PRICE = Message("at_official_price", "The metal is valued at the Bank of Russia's price.")
ASSUMED = {"metals": translatable("A precious metal is its grams at the Bank of Russia's price, which is level 2.")}


class Metals(HoldingKind):
    name = translatable("metal")
    other_names = "металл; драгоценный металл; драгоценные металлы; драгметалл; омс; metals"
    statement_columns = ("quantity",)

    def checked_id(self, stated: str) -> str:
        for metal, other_names in NAMES.items():
            if stated.casefold() in (metal, *other_names):
                return metal
        raise CellError(f"'{stated}' is no precious metal. Choose from: {', '.join(NAMES)}", "id")

    def holdings(self, fund: FundOnDate) -> Iterator[tuple[str, StatedSum]]:
        return stated_sums(fund, self.name)

    def lines(self, holding: StatedSum, fund: FundOnDate) -> list[Position]:
        """Metal on an account is a claim on the bank, and shares the bank's fate."""
        row = holding.rows[0]
        grams = sum((each.quantity or ZERO for each in holding.rows), ZERO)
        price = rates.metal_price(fund.pricer.market, row.id, fund.on)
        evidence = Evidence()
        evidence.assume(ASSUMED)
        evidence.add(RUB_PER_GRAM, price.rub_per_gram)
        evidence.add(facts.PRICE_DATE, price.effective)
        origin = Attempt(self.name, COMMON_PRACTICE, Verdict.PRICED, AT_OFFICIAL_PRICE, evidence)
        claim = Claim(
            Debt(holding.name, Nature.OTHER, row.counterparty, stated_name=row.id),
            round_money(grams * price.rub_per_gram),
            RUB,
        )
        return [
            claim_line(fund, self.name, claim, origin, type=VALUATION_TYPE, quantity=grams, price=price.rub_per_gram)
        ]
