"""The depositary's NAV, units and unit price. Ours are 1,000.00, 100 and 10.00."""

import pytest

from pipeline.book.depositary import read_statement
from pipeline.nav.reconciliation import reconcile
from tests.support.world import ON, D


def against(nav, folder, *rows):
    (folder / "theirs.csv").write_text("\n".join(["kind,id,value", *rows]), encoding="utf-8")
    return reconcile(nav, read_statement(folder / "theirs.csv", ON))


def test_the_same_lines_and_totals_agree(world, tmp_path):
    rows = "cash,account,1000", "nav,,1000", "units,,100", "unit_price,,10"
    assert against(world.fund("cash,account,,1000"), tmp_path, *rows).agrees


@pytest.mark.parametrize(
    ("kind", "ours", "theirs"), [("nav", 1000, "1000.01"), ("units", 100, "100.00001"), ("unit_price", 10, "9.99")]
)
def test_one_total_that_differs_is_a_break_though_every_line_agrees(world, tmp_path, kind, ours, theirs):
    found = against(world.fund("cash,account,,1000"), tmp_path, "cash,account,1000", f"{kind},,{theirs}")
    assert not found.agrees
    assert found.lines == []
    assert [(total.kind, total.ours, total.theirs) for total in found.totals] == [(kind, ours, D(theirs))]


def test_breaks_that_cancel_in_nav_do_not_agree(world, tmp_path):
    nav = world.fund("cash,one,,600", "cash,other,,400")
    found = against(nav, tmp_path, "cash,one,601", "cash,other,399", "nav,,1000")
    assert (found.agrees, len(found.lines), found.totals) == (False, 2, [])
