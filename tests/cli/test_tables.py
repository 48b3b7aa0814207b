"""The aligned tables that commands print and Airflow tasks log."""

from decimal import Decimal

import pytest

from pipeline.reports.alignment import MOST_ROWS_FOR_RICH
from pipeline.reports.tables import Table


@pytest.fixture(autouse=True)
def _narrow_colour_terminal(monkeypatch):
    for name, value in {"COLUMNS": "20", "FORCE_COLOR": "1", "TERM": "xterm-256color"}.items():
        monkeypatch.setenv(name, value)


@pytest.fixture(params=[1, MOST_ROWS_FOR_RICH + 1], ids=["short", "long"])
def repeats(request):
    return request.param


def test_figures_stand_to_the_right_and_text_to_the_left(repeats):
    rows = [("ОФЗ 26238", Decimal("5770322878463.91"), None), ("cash", Decimal("-1E+2"), "on demand"), ("中国", 7, "")]
    lines = [
        "ОФЗ 26238  5770322878463.91",
        "cash                   -100  on demand",
        "中国                      7",
    ]
    shown = Table(("id", "value", "note"), rows * repeats).render()
    assert shown.split("\n") == ["id                    value  note", *lines * repeats]


def test_users_text_is_neither_markup_nor_a_command_to_the_terminal(repeats):
    rows = [("[bold]A[/bold] [/x] :smile:",), ("B\x1b[31m\nC",)]
    shown = Table(("[name]",), rows * repeats).render()
    assert shown.split("\n") == ["[name]", *["[bold]A[/bold] [/x] :smile:", "B [31m C"] * repeats]


def test_a_wide_row_is_neither_cut_nor_wrapped(repeats):
    name = "word " * 400 + "end"
    shown = Table(("name", "value"), [(name, Decimal("1000.25"))] * repeats).render()
    assert shown.split("\n")[1:] == [f"{name}  1000.25"] * repeats


def test_an_empty_table_is_its_headings():
    assert Table(("id", "value"), []).render() == "id  value"
