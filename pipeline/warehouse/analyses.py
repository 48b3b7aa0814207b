"""Each day's curve, spreads and implied inflation under a rulebook."""

from datetime import date
from typing import Any

from pipeline.warehouse.database import Transaction, to_json


def load(transaction: Transaction, rulebook: str, on: date) -> dict[str, Any] | None:
    content: dict[str, Any] | None = transaction.run(
        "SELECT content FROM store.current_analysis WHERE rulebook = :rulebook AND date = :date",
        rulebook=rulebook,
        date=on,
    ).scalar()
    return content


def save(transaction: Transaction, rulebook: str, on: date, content: object) -> None:
    """A result equal to the latest adds no row."""
    transaction.run(
        """INSERT INTO store.analysis (rulebook, date, content) SELECT :rulebook, :date, :content
           WHERE NOT EXISTS (SELECT FROM store.current_analysis
                             WHERE rulebook = :rulebook AND date = :date AND content = :content)""",
        rulebook=rulebook, date=on, content=to_json(content),
    )  # fmt: skip
