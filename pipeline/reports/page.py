"""The report as one self-contained HTML page."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from pipeline.reports import charts
from pipeline.reports.content import CAUSES, Report
from pipeline.reports.language import Language


@cache
def templates() -> Environment:
    return Environment(
        loader=PackageLoader("pipeline.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render_page(report: Report, language: Language, template: str = "report.html", **more: object) -> bytes:
    """Another template extends the report's, and is given `more`."""
    page = (
        templates()
        .get_template(template)
        .render(
            report=report,
            t=language,
            causes=CAUSES,
            frame=charts,
            history_charts=charts.history_charts(report, language),
            market_charts=[chart for draw in charts.MARKET_CHARTS if (chart := draw(report, language))],
            anchors={line.key: f"line-{number}" for number, line in enumerate(report.nav.positions, 1)},
            lines_by_id={line.id: line for line in report.nav.positions},
            **more,
        )
    )
    return page.encode()
