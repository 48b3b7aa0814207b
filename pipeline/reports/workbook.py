"""The report as an XLSX workbook, for the depositary."""

import io
from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from openpyxl import Workbook
from openpyxl.chart import Reference, ScatterChart, Series
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from pipeline.reports.content import CAUSES, Report
from pipeline.reports.language import Language
from pipeline.reports.tables import Table, plain, printable

WIDEST_COLUMN = 70


def table_workbook(tables: Mapping[str, Table], plotted: Mapping[str, int] | None = None) -> bytes:
    """A sheet per table. `plotted` gives some sheets a chart of that many columns against their first."""
    workbook = Workbook()
    workbook.remove(workbook.worksheets[0])
    for title, table in tables.items():
        sheet = workbook.create_sheet(title)
        _fill(sheet, table)
        if plotted and title in plotted and table.rows:
            sheet.add_chart(_chart(sheet, table, plotted[title]), f"{get_column_letter(len(table.columns) + 2)}2")
    output = io.BytesIO()
    workbook.save(output)
    return output.getvalue()


def _fill(sheet: Worksheet, table: Table) -> None:
    for row_number, row in enumerate([table.columns, *table.rows], 1):
        for column_number, value in enumerate(row, 1):
            cell = sheet.cell(row_number, column_number)
            if isinstance(value, str):
                cell.value = printable(value)
                cell.data_type = "s"  # else a leading = would make it a formula
            elif isinstance(value, Decimal):
                cell.value = value
                cell.number_format = f"#,##0.{'0' * len(plain(value).partition('.')[2][:8])}".rstrip(".")
            elif isinstance(value, int | date):
                cell.value = value
            if row_number == 1:
                cell.font = Font(bold=True)
    for at, heading in enumerate(table.columns):
        width = max(len(plain(cell)) for cell in (heading, *(row[at] for row in table.rows)))
        sheet.column_dimensions[get_column_letter(at + 1)].width = min(width + 5, WIDEST_COLUMN)
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = sheet.dimensions


def _chart(sheet: Worksheet, table: Table, column_count: int) -> ScatterChart:
    chart, last_row = ScatterChart(), len(table.rows) + 1
    chart.title, chart.width = sheet.title, 20
    chart.x_axis.delete = chart.y_axis.delete = False
    for column in range(2, column_count + 2):
        series = Series(
            Reference(sheet, column, 1, column, last_row), Reference(sheet, 1, 2, 1, last_row), title_from_data=True
        )
        series.smooth = False
        if any(row[column - 1] is None for row in table.rows[:1]):  # points that stand apart from the first line
            series.marker.symbol, series.graphicalProperties.line.noFill = "circle", True
        chart.series.append(series)
    return chart


def render_workbook(report: Report, t: Language) -> bytes:
    spreads = _spreads(report, t)
    sheets = {
        t("Summary"): _summary(report, t),
        t("Exceptions"): _exceptions(report, t),
        t("Needs attention"): _attention(report, t),
        t("Positions"): _positions(report, t),
        t("Transfers between levels"): _transfers(report, t),
        t("Trail"): _trail(report, t),
        t("Cash flows"): _cash_flows(report, t),
        t("History"): _history(report, t),
        t("G-curve"): _curve(report, t),
        t("Spreads"): spreads,
        t("Inflation"): _inflation(report, t),
    }
    plotted = {t("History"): 1, t("G-curve"): 2, t("Spreads"): len(spreads.columns) - 1, t("Inflation"): 1}
    return table_workbook(sheets, plotted)


def _summary(report: Report, t: Language) -> Table:
    nav, version = report.nav, report.version
    figures: dict[str, object] = {
        t("Fund"): version.fund_name,
        t("Date"): nav.date,
        t("version").capitalize(): version.version,
        t("rulebook").capitalize(): version.rulebook,
        t("Status"): t(report.standing),
        t("Approved by"): report.approval and f"{report.approval.approved_by}, {t.moment(report.approval.approved_at)}",
        t("Currency"): nav.currency,
        t("Assets"): nav.assets,
        t("Liabilities"): nav.liabilities,
        t("NAV"): nav.nav,
        t("units").capitalize(): nav.units,
        t("Unit price"): nav.unit_price,
        t("Average annual NAV"): nav.average_annual_nav,
    }
    rows = [(label, value) for label, value in figures.items() if value is not None]
    rows += [(f"{t('Level')} {share.level}" if share.level else t("At amount"), share.value) for share in report.levels]
    if report.previous and report.attribution:
        rows.append((f"{t('Change in NAV')} {t('since')} {t.day(report.previous.date)}", nav.nav - report.previous.nav))
        rows += [(f"– {t(cause)}", amount) for cause, amount in zip(CAUSES, report.attribution, strict=True)]
    return Table((t("Item"), t("Figure")), rows)


def _exceptions(report: Report, t: Language) -> Table:
    rows = [
        (
            each.nav_impact_pct,
            each.id,
            t.sentence(each.wording, each.figures),
            t(each.remedy),
            each.accepted_by,
            each.note,
        )
        for each in report.exceptions or ()
    ]
    return Table((t("Effect on NAV, %"), t("Code"), t("Exception"), t("What to do"), t("Accepted"), t("Note")), rows)


def _attention(report: Report, t: Language) -> Table:
    rows = []
    for notice in report.notices:
        rows += [(t(notice.topic), line.id, t(notice.sentence), t.figures(figures)) for line, figures in notice.lines]
        if not notice.lines:
            rows.append((t(notice.topic), "", t(notice.sentence), notice.cause))
    for text, lines in report.assumptions.items():
        rows += [(t("Assumed"), line.id, t(text), "") for line in lines]
    return Table((t("Topic"), t("Code"), t("Note"), t("Figures")), rows)


def _positions(report: Report, t: Language) -> Table:
    fields = {
        t("Code"): "id",
        t("Name"): "name",
        t("Quantity"): "quantity",
        t("Level"): "level",
        t("Valuation type"): "type",
        t("Price"): "price",
        t("Accrued"): "accrued",
        t("Currency"): "currency",
        t("Exchange rate"): "exchange_rate",
        t("Value"): "value",
    }
    rows = [(t(line.kind), *(getattr(line, field) for field in fields.values())) for line in report.nav.positions]
    return Table((t("Kind"), *fields), rows)


def _transfers(report: Report, t: Language) -> Table:
    rows = [
        (pair.line.id, pair.before and pair.before.type, pair.line.type, pair.line.value) for pair in report.transfers
    ]
    return Table((t("Code"), t("Before"), t("After"), t("Value")), rows)


def _trail(report: Report, t: Language) -> Table:
    rows = []
    for line in report.nav.positions:
        for attempt in line.trail.attempts:
            step = (line.id, attempt.step, t.clause(attempt.clause), t(attempt.verdict), t(attempt.reason.text))
            inputs = [(t(finding.label), t.value_of(finding)) for finding in attempt.evidence] or [("", "")]
            rows += [(*step, label, figure) for label, figure in inputs]
    return Table((t("Code"), t("Step"), t("Clause"), t("Verdict"), t("Note"), t("Input"), t("Figure")), rows)


def _cash_flows(report: Report, t: Language) -> Table:
    """Those of the last step that discounted any."""
    rows = []
    for line in report.nav.positions:
        discounted = [attempt.evidence.flows for attempt in line.trail.attempts if attempt.evidence.flows]
        if discounted:
            rows += [(line.id, flow.day, flow.interest, flow.principal) for flow in discounted[-1]]
    return Table((t("Code"), t("Payment date"), t("Interest"), t("Principal")), rows)


def _history(report: Report, t: Language) -> Table:
    rows = [(day, unit_price, nav) for day, nav, unit_price in report.history]
    return Table((t("Date"), t("Unit price"), t("NAV")), rows)


def _curve(report: Report, t: Language) -> Table:
    curve = [
        (Decimal(row["term_years"]), Decimal(row["rate_pct"]), None, None) for row in report.analysis.get("curve", ())
    ]
    holdings = [(years, None, yield_pct, line.id) for line, years, yield_pct in report.yield_points]
    return Table((t("Term, years"), t("G-curve"), t("Yield, %"), t("Code")), [*curve, *holdings])


def _spreads(report: Report, t: Language) -> Table:
    groups = [group for group in report.analysis.get("spreads", ()) if group["daily_bp"]]
    columns = [t("Date")]
    for group in groups:
        columns += [group["group"], f"{t('median')} [{group['group']}]"]
    rows = []
    for day in sorted(groups[0]["daily_bp"]) if groups else ():
        spreads_bp = [Decimal(bp) for group in groups for bp in (group["daily_bp"][day], group["median_bp"])]
        rows.append((date.fromisoformat(day), *spreads_bp))
    return Table(columns, rows)


def _inflation(report: Report, t: Language) -> Table:
    rows = []
    for period in report.analysis.get("inflation", ()):
        rows += [(year, Decimal(period["rate_pct"])) for year in range(period["from_year"], period["to_year"] + 1)]
    return Table((t("Year"), t("Implied inflation, % a year")), rows)
