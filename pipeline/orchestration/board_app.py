"""The board's web addresses. A GET only reads; each change is a POST of one of our own forms."""

import hmac
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import Annotated, Literal
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Depends, FastAPI, Form, HTTPException, Path, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse, RedirectResponse

from pipeline import clock
from pipeline.errors import FairnavError, NotFound
from pipeline.maths.dates import DAY
from pipeline.orchestration.board_access import AirflowAccess
from pipeline.orchestration.wiring import BOARD_PREFIX
from pipeline.records.wording import translatable
from pipeline.reports import files
from pipeline.reports.board import Choice, Visitor, board_page, date_page
from pipeline.reports.content import Report
from pipeline.reports.language import Language
from pipeline.settings import Settings
from pipeline.stages.sign_off import Refused, SignOff, open_sign_off
from pipeline.warehouse import board, versions
from pipeline.warehouse.database import Transaction, open_warehouse

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
HEADERS = {"Cache-Control": "no-store", "Content-Security-Policy": "frame-ancestors 'self'; form-action 'self'"}
# What a page says after each action. The address holds only the key, so that no link can put words on the page.
DONE = {
    "accepted": translatable("The exception is accepted."),
    "approved": translatable("The NAV is approved."),
    "rerun": translatable("The rerun has started. Open this date again in a minute or two."),
}
routes = APIRouter()


async def _visitor(request: Request, lang: Literal["en", "ru"] | None = None, done: str = "") -> Visitor:
    access: AirflowAccess = request.app.state.access
    root = request.scope.get("root_path", "")
    if (login := await access.login_of(request)) is None:
        if request.method != "GET":
            raise HTTPException(401, "Log in to Airflow first.")
        here = request.url.path + (f"?{request.url.query}" if request.url.query else "")
        login_url = f"{root.removesuffix(BOARD_PREFIX)}/api/v2/auth/login?{urlencode({'next': here})}"
        raise HTTPException(303, headers={"Location": login_url})
    prefers_russian = request.headers.get("accept-language", "").startswith("ru")
    language = Language(lang or ("ru" if prefers_russian else Settings.from_environment().report_language))
    token = hmac.new(access.secret.encode(), f"fairnav board {login.name}".encode(), "sha256").hexdigest()
    return Visitor(login.name, login.may_act, token, root, language, DONE.get(done, ""))


Reader = Annotated[Visitor, Depends(_visitor)]
Text = Annotated[str, Form()]
Number = Annotated[int, Form()]
Switch = Annotated[bool, Form()]


def _operator(request: Request, visitor: Reader, token: Text = "") -> Visitor:
    """Another site can make a browser send its login, but cannot read the token off our page."""
    is_from_elsewhere = request.headers.get("sec-fetch-site", "same-origin") != "same-origin"
    if is_from_elsewhere or not hmac.compare_digest(token.encode(), visitor.form_token.encode()):
        raise HTTPException(403, "The request did not come from the board's own page.")
    if not visitor.may_act:
        raise HTTPException(403, "Your Airflow role may only look.")
    return visitor


Operator = Annotated[Visitor, Depends(_operator)]


@contextmanager
def _reading() -> Iterator[Transaction]:
    with open_warehouse(Settings.from_environment()) as warehouse, warehouse.transaction() as transaction:
        transaction.run("SET TRANSACTION READ ONLY")
        yield transaction


@routes.get("/")
def funds_by_dates(
    visitor: Reader, until: date | None = None, search: str = "", status: str = "", page: int = 1
) -> Response:
    settings, yesterday = Settings.from_environment(), clock.today() - DAY
    with _reading() as transaction:
        # A market that has stopped, as the demo's has, is shown on its last day.
        default_date = (settings.is_demo and board.last_date_run(transaction)) or yesterday
        choice = Choice(until and min(max(until, date(2014, 1, 1)), clock.today()), search, status, page)
        return HTMLResponse(board_page(transaction, visitor, choice, default_date))


@routes.get("/{fund}/{on}")
def one_date(visitor: Reader, fund: str, on: date) -> Response:
    with _reading() as transaction:
        return HTMLResponse(date_page(transaction, visitor, fund, on))


@routes.get("/{fund}/{on}/{number}/report.{kind}")
def report(
    visitor: Reader, fund: str, on: date, number: Annotated[int, Path(gt=0, lt=2**31)], kind: Literal["html", "xlsx"]
) -> Response:
    with _reading() as transaction:
        if kind == "html":
            return HTMLResponse(date_page(transaction, visitor, fund, on, number))
        content = Report.load(transaction, versions.one(transaction, fund, on, number))
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(fund)}-{on}.xlsx"}
    return Response(files.render(content, visitor.language.code, kind), media_type=XLSX, headers=headers)


def _sign(
    visitor: Visitor, fund: str, on: date, seen: tuple[int, int], act: Callable[[SignOff], object], done: str
) -> Response:
    """`seen` is the version and the run of the controls that the page showed."""
    version, control_run = seen
    try:
        with open_sign_off(Settings.from_environment(), fund, on, visitor.name, version) as sign_off:
            if (sign_off.control_run_id or 0) != control_run:
                raise Refused(translatable("The exceptions have changed since the page was opened. Read them again."))
            act(sign_off)
    except FairnavError as refusal:
        with _reading() as transaction:
            return HTMLResponse(date_page(transaction, visitor.told(str(refusal), is_refusal=True), fund, on), 409)
    return RedirectResponse(visitor.date_url(fund, on, done=done), 303)


@routes.post("/{fund}/{on}/accept")
def accept(
    visitor: Operator, fund: str, on: date, version: Number, control_run: Number, number: Number, note: Text = ""
) -> Response:
    def accept_one(sign_off: SignOff) -> object:
        return sign_off.accept(lambda exception: exception.number == number, note)

    return _sign(visitor, fund, on, (version, control_run), accept_one, "accepted")


@routes.post("/{fund}/{on}/approve")
def approve(visitor: Operator, fund: str, on: date, version: Number, control_run: Number, note: Text = "") -> Response:
    return _sign(visitor, fund, on, (version, control_run), lambda sign_off: sign_off.approve(note), "approved")


@routes.post("/{fund}/{on}/rerun")
def rerun(
    request: Request,
    visitor: Operator,
    fund: str,
    on: date,
    reason: Text = "",
    refresh: Switch = False,
    without_quotes: Switch = False,
) -> Response:
    options = {"reason": reason.strip() or None, "refresh": refresh, "without_quotes": without_quotes}
    request.app.state.access.rerun(fund, on, options, visitor.name)
    return RedirectResponse(visitor.date_url(fund, on, done="rerun"), 303)


def board_app(access: AirflowAccess | None = None) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.state.access = access or AirflowAccess()
    app.include_router(routes)

    @app.exception_handler(FairnavError)
    def say_why(request: Request, error: FairnavError) -> Response:
        return PlainTextResponse(str(error), 404 if isinstance(error, NotFound) else 503)

    @app.middleware("http")
    async def add_headers(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
        response = await respond(request)
        response.headers.update(HEADERS)
        return response

    return app
