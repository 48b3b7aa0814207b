"""An HTTP client for each source."""

from collections.abc import Callable
from typing import Any

from pipeline.records.market import CBR, MOEX, TREASURY, Dataset
from pipeline.settings import Settings
from pipeline.sources.http import HttpClient, Reply


class Sources:
    """The open connections of a run. All datasets of a source share one client, and so its pace of requests."""

    def __init__(self, settings: Settings) -> None:
        self._clients = {
            MOEX: HttpClient(settings.moex_url, "FAIRNAV_MOEX_URL", settings),
            CBR: HttpClient(settings.cbr_url, "FAIRNAV_CBR_URL", settings),
            TREASURY: HttpClient(settings.treasury_url, "FAIRNAV_TREASURY_URL", settings),
        }

    def close(self) -> None:
        for client in self._clients.values():
            client.close()

    def client(self, dataset: Dataset[Any], before_parsing: Callable[[Reply], None] | None = None) -> HttpClient:
        """The client of the dataset's source, with a fresh list of replies."""
        client = self._clients[dataset.source]
        client.replies = []
        client.before_parsing = before_parsing
        return client
