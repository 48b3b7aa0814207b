"""One edition of a rulebook, checked and ready to run."""

from collections import defaultdict
from collections.abc import Iterator

from pydantic import SkipValidation

from pipeline.errors import suggestion
from pipeline.market.spreads import OVER_CURVE
from pipeline.rules.parameters import Parameters
from pipeline.rules.step import Step


class Rules(Parameters):
    """`cascades` gives each class of asset the names of its steps, in the order in which they are tried."""

    title: str
    cascades: dict[str, tuple[str, ...]]
    steps: SkipValidation[dict[str, Step]]

    def steps_in_use(self) -> dict[str, Step]:
        in_use = {name for names in self.cascades.values() for name in names}
        return {name: step for name, step in self.steps.items() if name in in_use}

    def indices(self) -> dict[str, set[str]]:
        """Each index that these rules read, with the figures that they read of it."""
        figures: dict[str, set[str]] = defaultdict(set)
        over_curve = {"yield_pct", "duration_days"}
        for group in self.spreads.groups.values():
            for ticker in group.indices:
                figures[ticker] |= over_curve if self.spreads.over == OVER_CURVE else {"yield_pct"}
        if self.spreads.over != OVER_CURVE:
            figures[self.spreads.over].add("yield_pct")
        for band in (*self.credit_loss.index_bands, *self.credit_loss.long_index_bands):
            figures[band.ticker] |= over_curve
        for step in self.steps_in_use().values():
            for ticker in step.index_tickers():
                figures[ticker].add("close")
        return dict(figures)

    def broken_references(self, asset_classes: set[str]) -> Iterator[str]:
        """A sentence for each name that leads nowhere, and for each step in a cascade that it cannot serve."""
        references = {f"cascades.{asset_class}": names for asset_class, names in self.cascades.items()}
        references |= {f"steps.{name}": tuple(step.refers_to()) for name, step in self.steps.items()}
        references["bonds.before_level_3_model"] = self.bonds.before_level_3_model
        references["floaters.basket_steps"] = self.floaters.basket_steps
        for path, names in references.items():
            for name in names:
                if name not in self.steps:
                    yield f"{path}: unknown step '{name}'. {suggestion(name, self.steps)}"
        for asset_class, names in self.cascades.items():
            if asset_class not in asset_classes:
                yield f"cascades.{asset_class}: unknown key. {suggestion(asset_class, asset_classes)}"
                continue
            for name in names:
                if name in self.steps and asset_class not in self.steps[name].applies_to:
                    yield f"cascades.{asset_class}: the step '{name}' cannot value this class"
