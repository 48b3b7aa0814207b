"""The Airflow plugin that puts the board in the side bar, behind Airflow's own login."""

from base64 import b64encode
from typing import Any
from urllib.parse import urlsplit

from airflow.configuration import conf
from airflow.plugins_manager import AirflowPlugin

from pipeline.orchestration.wiring import BOARD_PREFIX

ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" fill="none" stroke="{colour}" stroke-width="2" '
    'stroke-linecap="round" stroke-linejoin="round"><rect x="3" y="3" width="18" height="18" rx="2"/>'
    '<path d="m7.5 12.5 3 3 6-7"/></svg>'
)


def _icon(colour: str) -> str:
    return f"data:image/svg+xml;base64,{b64encode(ICON.format(colour=colour).encode()).decode()}"


class _BuiltOnFirstRequest:
    """Every Airflow process loads every plugin, and only the web server needs the app or its imports."""

    def __init__(self) -> None:
        self._app: Any = None

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        from pipeline.orchestration.board_app import board_app

        self._app = self._app or board_app()
        await self._app(scope, receive, send)


class FairnavPlugin(AirflowPlugin):
    """Airflow finds this class through the entry point in pyproject.toml."""

    name = "fairnav"
    fastapi_apps = [{"app": _BuiltOnFirstRequest(), "url_prefix": BOARD_PREFIX, "name": "fairnav board"}]  # noqa: RUF012
    external_views = [  # noqa: RUF012
        {
            "name": "fairnav",
            "href": f"{urlsplit(conf.get('api', 'base_url', fallback='')).path.rstrip('/')}{BOARD_PREFIX}/",
            "destination": "nav",
            "url_route": "fairnav",
            "nav_top_level": True,
            "icon": _icon("#334155"),
            "icon_dark_mode": _icon("#e2e8f0"),
        }
    ]
