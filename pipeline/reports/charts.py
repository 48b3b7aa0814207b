"""The report's plots, as geometry for the template to draw in SVG. They need no script and no fonts of their own."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from pipeline.reports.content import Report
from pipeline.reports.language import Language

WIDTH, HEIGHT = 440, 230
LEFT, RIGHT, TOP, BOTTOM = 56, 424, 10, 204
TICKS = 4
CURVE_TICKS_YEARS = (0, 1, 2, 5, 10, 20, 30)
HIGHEST_SPREAD_SHOWN_PCT = 12


class Point(NamedTuple):
    x: float
    y: float
    label: str = ""


class Series(NamedTuple):
    name: str  # in the legend, unless empty
    style: str  # line, dashed or dots
    colour: int
    points: Sequence[Point]


class Axis(NamedTuple):
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low) if self.high > self.low else 0.5


@dataclass(frozen=True)
class Chart:
    title: str
    x_axis: Axis
    y_axis: Axis
    series: Sequence[Series]

    def x(self, value: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * self.x_axis.share(value), 1)

    def y(self, value: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * self.y_axis.share(value), 1)


def number_axis(values: Sequence[float], language: Language) -> Axis:
    """From one round number to another, in steps of 1, 2 or 5."""
    low, high = min(values), max(values)
    rough = (high - low) / TICKS or abs(high) / 100 or 1
    power = math.floor(math.log10(rough))
    step = next(base * 10.0**power for base in (1, 2, 5, 10) if base * 10.0**power >= rough)
    ticks = [count * step for count in range(math.floor(low / step), math.floor(high / step) + 2)]
    places = max(0, -math.floor(math.log10(step) + 1e-9))
    return Axis(ticks[0], ticks[-1], [(tick, language.number(round(tick, places), places)) for tick in ticks])


def category_axis(labels: Sequence[str]) -> Axis:
    every = math.ceil(len(labels) / (TICKS + 1))
    return Axis(-0.5, len(labels) - 0.5, [(at, labels[at]) for at in range(len(labels) - 1, -1, -every)])


def _day_axis(days: Sequence[date | str], language: Language) -> Axis:
    return category_axis([language.day(day)[:5] if language.code == "ru" else str(day)[5:] for day in days])


def _chart(title: str, x_axis: Axis, series: Sequence[Series], language: Language) -> Chart:
    return Chart(title, x_axis, number_axis([point.y for line in series for point in line.points], language), series)


def history_charts(report: Report, t: Language) -> list[Chart]:
    days, navs, unit_prices = zip(*report.history, strict=True)
    scale, unit = (10**9, t("NAV, billions")) if max(navs) >= 10**10 else (10**6, t("NAV, millions"))

    def chart(title: str, values: Sequence[float], divisor: int) -> Chart:
        points = [
            Point(at, float(value) / divisor, f"{t.day(days[at])}: {t.number(value)}")
            for at, value in enumerate(values)
        ]
        return _chart(
            title,
            _day_axis(days, t),
            [Series("", "line", 1, points), Series("", "dots", 1, points if len(points) <= 30 else points[-1:])],
            t,
        )

    return [chart(t("Unit price"), unit_prices, 1), chart(unit, navs, scale)]


def curve_chart(report: Report, t: Language) -> Chart | None:
    if not (rows := report.analysis.get("curve")):
        return None
    holdings = report.yield_points
    longest = max([5.0, *(float(point.term_years) for point in holdings)])
    terms = CURVE_TICKS_YEARS[: bisect_left(CURVE_TICKS_YEARS, longest) + 1]
    # Most bonds are short, so the terms are spaced by their square roots.
    x_axis = Axis(0, math.sqrt(max(longest, terms[-1])), [(math.sqrt(years), str(years)) for years in terms])
    curve = [
        Point(math.sqrt(float(row["term_years"])), float(row["rate_pct"]))
        for row in rows
        if float(row["term_years"]) <= terms[-1]
    ]
    ceiling = max(point.y for point in curve) + HIGHEST_SPREAD_SHOWN_PCT
    series = [Series(t("G-curve"), "line", 0, curve)]
    for level in (1, 2, 3):
        own = [point for point in holdings if point.line.level == level]
        points = [
            Point(math.sqrt(years), float(pct), f"{line.name}: {t.number(pct, 2)}%")
            for line, years, pct in own
            if pct <= ceiling
        ]
        series += [Series(f"{t('Level')} {level}", "dots", level, points)] if points else []
    if above := [f"{line.name} {t.number(pct, 1)}%" for line, _, pct in holdings if pct > ceiling]:
        series.append(Series(f"{t('Off the scale')}: {', '.join(above)}", "dots", 0, []))
    return _chart(t("G-curve and holdings, % by term in years"), x_axis, series, t)


def spreads_chart(report: Report, t: Language) -> Chart | None:
    if not (groups := [row for row in report.analysis.get("spreads", ()) if row["daily_bp"]]):
        return None
    days, series = sorted(groups[0]["daily_bp"]), []
    for colour, row in enumerate(groups, 1):
        median = float(row["median_bp"])
        daily = [Point(at, float(row["daily_bp"][day])) for at, day in enumerate(days)]
        series += [
            Series(f"{row['group']}: {t('median')} {t.number(row['median_bp'])}", "line", colour, daily),
            Series("", "dashed", colour, [Point(0, median), Point(len(days) - 1, median)]),
        ]
    return _chart(t("Daily credit spreads and their medians, bp"), _day_axis(days, t), series, t)


def inflation_chart(report: Report, t: Language) -> Chart | None:
    if not (periods := report.analysis.get("inflation")):
        return None
    first, series = periods[0]["from_year"], []
    for colour, row in enumerate(periods, 1):
        rate = float(row["rate_pct"])
        name = f"{row['from_year']}–{row['to_year']}: {t.number(row['rate_pct'])}"
        series.append(
            Series(
                name,
                "line",
                colour,
                [Point(row["from_year"] - first - 0.5, rate), Point(row["to_year"] - first + 0.5, rate)],
            )
        )
    x_axis = category_axis([str(year) for year in range(first, periods[-1]["to_year"] + 1)])
    y_axis = number_axis([0, *(float(row["rate_pct"]) for row in periods)], t)
    return Chart(t("Implied inflation, % a year"), x_axis, y_axis, series)


MARKET_CHARTS: Sequence[Callable[[Report, Language], Chart | None]] = (curve_chart, spreads_chart, inflation_chart)
