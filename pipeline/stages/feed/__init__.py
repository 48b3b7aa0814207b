"""The two feeds that valuation reads market data through: the warehouse backed by the sources, or a version's inputs.

Which stored download serves a date is decided in `warehouse.downloads`.
"""

from pipeline.stages.feed.archived import ArchivedFeed
from pipeline.stages.feed.stored import StoredFeed
from pipeline.warehouse.downloads import Refresh

__all__ = ["ArchivedFeed", "Refresh", "StoredFeed"]
