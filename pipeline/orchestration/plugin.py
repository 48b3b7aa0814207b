"""The Airflow plugin that serves the reports behind Airflow's own login."""

from datetime import date
from typing import Any, Literal
from urllib.parse import quote

from airflow.plugins_manager import AirflowPlugin

from pipeline.errors import NotFound
from pipeline.orchestration.wiring import REPORTS_PREFIX, VALUATION_DAG
from pipeline.settings import Settings

MEDIA_TYPES = {"html": "text/html", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}


def report_app() -> Any:
    """The FastAPI app that serves the reports which DAG runs have stored."""
    from airflow.api_fastapi.core_api.security import requires_access_dag
    from fastapi import Depends, FastAPI, HTTPException, Response

    from pipeline.warehouse import report_files, versions
    from pipeline.warehouse.database import open_warehouse

    # Whoever may see the DAG may see its reports.
    app = FastAPI(openapi_url=None, dependencies=[Depends(requires_access_dag("GET", param_dag_id=VALUATION_DAG))])

    @app.get("/{fund}/{on}/{number}/report.{kind}")
    def report(fund: str, on: date, number: int, kind: Literal["html", "xlsx"]) -> Response:
        with open_warehouse(Settings.from_environment()) as warehouse, warehouse.transaction() as transaction:
            try:
                version = versions.one(transaction, fund, on, number)
                content = report_files.load(transaction, version, f"report.{kind}")
            except NotFound:
                content = None
        if content is None:
            raise HTTPException(404, "No DAG run has made this report.")
        headers = {}
        if kind == "xlsx":
            headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{quote(fund)}-{on}.xlsx"
        return Response(content, media_type=MEDIA_TYPES[kind], headers=headers)

    return app


class _BuiltOnFirstRequest:
    """Every Airflow process loads every plugin, and only the web server needs the app or its imports."""

    def __init__(self) -> None:
        self._app: Any = None

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        self._app = self._app or report_app()
        await self._app(scope, receive, send)


class FairnavPlugin(AirflowPlugin):
    """Airflow finds this class through the entry point in pyproject.toml."""

    name = "fairnav"
    fastapi_apps = [{"app": _BuiltOnFirstRequest(), "url_prefix": REPORTS_PREFIX, "name": "fairnav reports"}]  # noqa: RUF012
