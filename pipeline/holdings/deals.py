"""Purchases and sales of securities that are agreed and not yet settled (сделки Т+).

The statement shows what has been settled. Until then a deal is worth the difference between its two legs.
"""

import datetime as dt
from decimal import Decimal
from types import MappingProxyType

from pipeline.errors import Unavailable
from pipeline.holdings.claim_steps import Claim, claim_line
from pipeline.holdings.deal_rows import DealRow, DealSide
from pipeline.holdings.fund_on_date import COMMON_PRACTICE, FundOnDate
from pipeline.holdings.income.entitlements import dividends
from pipeline.holdings.kind import HoldingKind
from pipeline.holdings.securities import value_of
from pipeline.instruments import bond_payments
from pipeline.instruments.security import Security
from pipeline.market import rates
from pipeline.maths.rounding import HUNDRED, ZERO, round_money
from pipeline.records import facts
from pipeline.records.attempt import Attempt, Verdict
from pipeline.records.book import Fund
from pipeline.records.evidence import Evidence, Fact, Message
from pipeline.records.nav import Position
from pipeline.records.tables.statements import Nature
from pipeline.records.wording import translatable
from pipeline.rules.steps.bad_debts import Debt
from pipeline.rules.steps.jumps import no_split_until

SECURITIES_LEG = Fact("securities_leg", "fair value of the securities", Decimal)
PAYMENTS_IN_DEAL = Fact("payments_in_deal", "payments that pass with them", Decimal)
DIFFERENCE_OF_LEGS = Message("deal_difference", "A deal that is not settled is worth the difference between its legs.")
ASSUMED = {
    "deals": translatable(
        "Until it is settled, a deal is the securities' fair value against the agreed amount, undiscounted."
    )
}


class Deals(HoldingKind):
    name = translatable("deal")
    other_names = "сделка; сделка т+; незавершенная сделка"
    tables = MappingProxyType({"deals": DealRow})

    def rows_known(self, fund: Fund, on: dt.date) -> list[DealRow]:
        return [deal for deal in fund.rows(DealRow) if deal.date <= on]

    def holdings(self, fund: FundOnDate) -> list[tuple[str, DealRow]]:
        """A carried statement has neither leg of a deal that was settled since its date."""
        return [(deal.id, deal) for deal in self.rows_known(fund.own, fund.on) if deal.settles > fund.statement.date]

    def lines(self, holding: DealRow, fund: FundOnDate) -> list[Position]:
        market, security = fund.pricer.market, fund.security(holding.security)
        valuation = fund.pricer.value(security)
        price = valuation.required_price()
        quantity = holding.quantity * security.history.factor(holding.date, fund.on)
        fair_value = round_money(
            rates.convert(market, value_of(quantity, price), price.currency, holding.currency, fund.on)
        )
        payments = round_money(_payments_passing(holding, security, fund))
        _require_comparable_legs(holding, security, fair_value + payments, fund)
        gain = (fair_value + payments - holding.amount) * (1 if holding.side is DealSide.BUY else -1)

        evidence = Evidence()
        evidence.assume(ASSUMED)
        evidence.add(facts.GIVEN_IN, holding.origin)
        evidence.add(facts.QUANTITY, quantity, about=security.secid)
        evidence.add(SECURITIES_LEG, fair_value)
        if payments:
            evidence.add(PAYMENTS_IN_DEAL, payments)
        evidence.add(facts.PRINCIPAL, holding.amount)
        evidence.add(facts.DUE, holding.settles)
        origin = Attempt(self.name, COMMON_PRACTICE, Verdict.PRICED, DIFFERENCE_OF_LEGS, evidence)
        debt = Debt(holding.id, Nature.TRADE, holding.counterparty)
        claim = Claim(debt, abs(gain), holding.currency, is_liability=gain < 0)
        return [claim_line(fund, self.name, claim, *valuation.attempts, origin)]


def _payments_passing(deal: DealRow, security: Security, fund: FundOnDate) -> Decimal:
    """Less what the price includes but the seller keeps, plus what the buyer has been owed since settlement."""
    passing: list[tuple[Decimal, str]] = []
    if security.is_bond:
        bond = fund.pricer.securities.bond(security)
        for payment in bond_payments.payments_between(bond, deal.date, max(fund.on, deal.settles)):
            is_buyers, is_in_price = payment.record_day >= deal.settles, payment.due > fund.on or payment.is_redemption
            if is_buyers != is_in_price:
                amount = bond_payments.per_bond(bond, payment)
                passing.append((amount if is_buyers else -amount, security.currency))
    else:
        for dividend in dividends(fund, security):
            if deal.settles <= dividend.record_date <= fund.on:
                passing.append(
                    (dividend.amount * (1 - dividend.tax_pct / HUNDRED), dividend.currency or security.currency)
                )
    in_deals_currency = (
        rates.convert(fund.pricer.market, amount, currency, deal.currency, fund.on) for amount, currency in passing
    )
    return deal.quantity * sum(in_deals_currency, ZERO)


def _require_comparable_legs(deal: DealRow, security: Security, securities_leg: Decimal, fund: FundOnDate) -> None:
    """A price typed for the amount, lots for the quantity, or another currency would all pass for a windfall."""
    context = fund.pricer.context
    if (
        context.parameters.splits.is_jump(securities_leg / deal.amount)
        and no_split_until(security, context) < deal.date
    ):
        raise Unavailable(
            f"{deal.origin}: the securities are worth {securities_leg} {deal.currency}, not near {deal.amount}",
            "Check the quantity, the currency, and that the amount is that of the whole deal. "
            f"If all is right, add a no_split row for {security.secid} on {deal.date} to judgements.csv.",
        )
