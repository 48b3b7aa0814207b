"""The pricers of one date's funds."""

from collections.abc import Sequence
from datetime import date

from pipeline.nav.fund import price_together
from pipeline.records.trail import Trail
from pipeline.rules.engine import Pricer
from pipeline.stages.history.inputs import ReadyFund
from pipeline.stages.job import Job
from pipeline.warehouse import versions


class Pricers:
    """Funds under the same rules share a pricer, and their securities are priced as one batch."""

    def __init__(self, job: Job, on: date, funds: Sequence[ReadyFund]) -> None:
        self._job = job
        self._on = on
        self._funds = funds
        self.fund_ids = [ready.fund.id for ready in funds]
        self._pricers: dict[tuple[str, bool, bool], Pricer] = {}
        self._witnesses: dict[str, Pricer] = {}
        self._unquoted = set(self.fund_ids) if job.request.without_quotes else set()
        if job.request.stale_only:  # a missed capture is still missed
            with job.warehouse.transaction() as transaction:
                self._unquoted |= versions.ran_without_quotes(transaction, on)

    def _group(self, ready: ReadyFund) -> tuple[str, bool, bool]:
        # A fund with no securities is kept apart, so that the exchange's results are no input of its NAV.
        return ready.rulebook.name, ready.fund.id in self._unquoted, bool(ready.statement.quantities)

    def of(self, ready: ReadyFund) -> Pricer:
        """A pricer that has read a key both before and after it was fetched again is replaced."""
        group = self._group(ready)
        while group not in self._pricers or self._pricers[group].market.reads.has_mixed_batches:
            pricer = Pricer(self._job.market(self._on), ready.rulebook, ready.fund.id in self._unquoted)
            price_together(pricer, [other.statement for other in self._funds if self._group(other) == group])
            self._pricers[group] = pricer
        return self._pricers[group]

    def witness_for(self, ready: ReadyFund) -> Pricer:
        """For the controls. It goes without any quotes that were not captured."""
        if ready.rulebook.name not in self._witnesses:
            self._witnesses[ready.rulebook.name] = Pricer(
                self._job.market(self._on), ready.rulebook, without_quotes=True
            )
        return self._witnesses[ready.rulebook.name]

    def trails(self) -> list[Trail]:
        """Prices the funds' securities, and gives the trail of each price."""
        pricers = dict.fromkeys(self.of(ready) for ready in self._funds)
        return [trail for pricer in pricers for trail in pricer.trails_of_prices()]
