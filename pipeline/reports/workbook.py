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

from pipeline.reports.content import Report
from pipeline.reports.language import Language
from pipeline.reports.tables import Table, plain, printable

WIDEST_COLUMN = 70
CAUSES = ("Prices", "Accruals", "Exchange rates", "Holdings and cash flows", "Fees")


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
        width = max(len(plain(each)) for each in (heading, *(row[at] for row in table.rows)))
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
    tables = {"Summary": _summary(report, t), **_position_tables(report, t), **_market_tables(report)}
    translated = {t(title): Table([t(name) for name in table.columns], table.rows) for title, table in tables.items()}
    plotted = {"History": 1, "G-curve": 2, "Spreads": len(tables["Spreads"].columns) - 1, "Inflation": 1}
    return table_workbook(translated, {t(title): count for title, count in plotted.items()})


def _summary(report: Report, t: Language) -> Table:
    nav, version = report.nav, report.version
    figures: dict[str, object] = {
        "Fund": version.fund_name,
        "Date": nav.date,
        "version": version.version,
        "rulebook": version.rulebook,
        "Currency": nav.currency,
        "Assets": nav.assets,
        "Liabilities": nav.liabilities,
        "NAV": nav.nav,
        "units": nav.units,
        "Unit price": nav.unit_price,
        "Average annual NAV": nav.average_annual_nav,
    }
    rows: list[tuple[str, object]] = [
        (t(label)[:1].upper() + t(label)[1:], value) for label, value in figures.items() if value is not None
    ]
    rows += [(f"{t('Level')} {each.level}" if each.level else t("At amount"), each.value) for each in report.levels]
    if report.previous and report.attribution:
        rows.append((f"{t('Change in NAV')} {t('since')} {t.day(report.previous.date)}", nav.nav - report.previous.nav))
        rows += [(f"– {t(cause)}", amount) for cause, amount in zip(CAUSES, report.attribution, strict=True)]
    return Table(("Item", "Figure"), rows)


def _position_tables(report: Report, t: Language) -> dict[str, Table]:
    lines = report.nav.positions
    attention = [
        (t(notice.topic), holding, t(notice.sentence), figures)
        for notice in report.notices
        for holding, figures in [(line.id, t.figures(own)) for line, own in notice.lines] or [("", "")]
    ]
    attention += [(t("Assumed"), line.id, t(text), "") for text, own in report.assumptions.items() for line in own]
    attempts = [(line, attempt) for line in lines for attempt in line.trail.attempts]
    return {
        "Needs attention": Table(("Topic", "Code", "Note", "Figures"), attention),
        "Positions": Table(
            (
                "Kind",
                "Code",
                "Name",
                "Quantity",
                "Level",
                "Valuation type",
                "Price",
                "Accrued",
                "Currency",
                "Exchange rate",
                "Value",
            ),
            [
                (
                    t(x.kind),
                    x.id,
                    x.name,
                    x.quantity,
                    x.level,
                    x.type,
                    x.price,
                    x.accrued,
                    x.currency,
                    x.exchange_rate,
                    x.value,
                )
                for x in lines
            ],
        ),
        "Transfers between levels": Table(
            ("Code", "Before", "After", "Value"),
            [
                (pair.line.id, pair.before and pair.before.type, pair.line.type, pair.line.value)
                for pair in report.transfers
            ],
        ),
        "Trail": Table(
            ("Code", "Step", "Clause", "Verdict", "Note", "Input", "Figure"),
            [
                (
                    line.id,
                    attempt.step,
                    t.clause(attempt.clause),
                    t(attempt.verdict),
                    t(attempt.reason),
                    t(label),
                    t.fact(value),
                )
                for line, attempt in attempts
                for label, value in attempt.facts.items() or [("", "")]
            ],
        ),
        "Cash flows": Table(
            ("Code", "Payment date", "Interest", "Principal"),
            [
                (name, date.fromisoformat(day), Decimal(interest), Decimal(principal))
                for name, flows in {line.id: attempt.flows for line, attempt in attempts if attempt.flows}.items()
                for day, interest, principal in flows
            ],
        ),
    }


def _market_tables(report: Report) -> dict[str, Table]:
    curve = [
        (Decimal(row["term_years"]), Decimal(row["rate_pct"]), None, None) for row in report.analysis.get("curve", ())
    ]
    groups = [row for row in report.analysis.get("spreads", ()) if row["daily_bp"]]
    return {
        "History": Table(
            ("Date", "Unit price", "NAV"), [(day, unit_price, nav) for day, nav, unit_price in report.history]
        ),
        "G-curve": Table(
            ("Term, years", "G-curve", "Yield, %", "Code"),
            [*curve, *((years, None, pct, line.id) for line, years, pct in report.yield_points)],
        ),
        "Spreads": Table(
            ("Date", *(name for row in groups for name in (row["group"], f"median [{row['group']}]"))),
            [
                (
                    date.fromisoformat(day),
                    *(Decimal(bp) for row in groups for bp in (row["daily_bp"][day], row["median_bp"])),
                )
                for day in (sorted(groups[0]["daily_bp"]) if groups else ())
            ],
        ),
        "Inflation": Table(
            ("Year", "Implied inflation, % a year"),
            [
                (year, Decimal(row["rate_pct"]))
                for row in report.analysis.get("inflation", ())
                for year in range(row["from_year"], row["to_year"] + 1)
            ],
        ),
    }
