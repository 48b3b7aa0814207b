"""All that the board asks of Airflow: who the visitor is, what they may do, and to start a run."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

from fastapi import HTTPException, Request

from pipeline import clock
from pipeline.orchestration.wiring import VALUATION_DAG


class Login(NamedTuple):
    name: str
    may_act: bool


class AirflowAccess:
    """Whoever may see the valuation DAG may see the board. Whoever may trigger it may accept, approve and rerun."""

    async def login_of(self, request: Request) -> Login | None:
        """None for a visitor who is not logged in."""
        from airflow.api_fastapi.app import get_auth_manager
        from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity, DagDetails
        from airflow.api_fastapi.core_api.security import bearer_scheme, get_user

        try:
            user = await get_user(request, None, await bearer_scheme(request))
        except HTTPException:
            return None
        manager, dag = get_auth_manager(), DagDetails(id=VALUATION_DAG)
        if not manager.is_authorized_dag(method="GET", details=dag, user=user):
            raise HTTPException(403, "Your Airflow role may not see the valuation DAG.")
        may_act = manager.is_authorized_dag(method="POST", access_entity=DagAccessEntity.RUN, details=dag, user=user)
        return Login(user.get_name(), may_act)

    @property
    def secret(self) -> str:
        from airflow.configuration import conf

        return str(conf.get("api", "secret_key"))

    def rerun(self, fund: str, on: date, options: Mapping[str, Any], by: str) -> None:
        """The run's id and its note say what it is about."""
        from airflow.api.common.trigger_dag import trigger_dag
        from airflow.utils.types import DagRunTriggeredByType

        trigger_dag(
            VALUATION_DAG,
            triggered_by=DagRunTriggeredByType.UI,
            triggering_user_name=by,
            run_id=f"manual__nav_{on}__{clock.now():%Y-%m-%dT%H:%M:%S.%f}",
            conf={"date": str(on), "funds": [fund], **options},
            note=f"{fund} {on}",
        )
