"""A report as a file of either kind."""

from pipeline.reports.content import Report
from pipeline.reports.language import Language

KINDS = ("html", "xlsx")


def render(report: Report, language: str, kind: str) -> bytes:
    if kind == "xlsx":
        from pipeline.reports.workbook import render_workbook

        return render_workbook(report, Language(language))
    from pipeline.reports.page import render_page

    return render_page(report, Language(language))
