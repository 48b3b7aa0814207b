"""Reads ratings: our own table, the central bank's register, and the agencies' workbooks."""

import datetime as dt
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from pipeline.book import cells, grid, vocabulary
from pipeline.book.cells import cell_at
from pipeline.book.doubts import doubts_of
from pipeline.book.ids import is_plainly_the_id
from pipeline.book.json_records import FILED_UNDER
from pipeline.book.reading import Dialect, Reading
from pipeline.book.scanning import Line
from pipeline.book.tables import read_lines
from pipeline.errors import BookError
from pipeline.records.cells import BookRow, CellError, Party
from pipeline.records.names import latin, party_name
from pipeline.records.ratings import RANK, Agency, Grade, Scale
from pipeline.records.tables.credit import RatingRow
from pipeline.records.tables.dated import Doubt
from pipeline.records.tables.securities import Industry

TABLE = "ratings"
NOT_OF_CREDIT = re.compile("esg|некредит|надежност|качеств|услуг|управлени|привлекательн|ожидаем|expected")
EXPECTED = re.compile(r"^e[A-D]|\((EXP|ожидаемый)\)|^exp", re.IGNORECASE)
OF_AN_ISSUE = re.compile(r"облигац|выпуск|\bbonds?\b|\bissue\b|^t[a-z]{3}\b")
# The first that fits is taken, so the narrow ones come first.
INDUSTRIES = {
    Industry.BANKS: "банк|кредитн\\w+ организ|\\bbank",
    Industry.MUNICIPALITIES: "регион|муницип|субъект|region|municipal",
    Industry.FINANCIAL_SERVICES: "(?<!не)финанс|лизинг|факторинг|страхов|leasing|insur|(?<!non-)financ|factoring",
    Industry.OIL_AND_GAS: "нефт|\\bгаз|\\boil|\\bgas",
    Industry.METALS: "металлург|steel|metal",
    Industry.MINING: "горнодоб|добыча|mining",
    Industry.CHEMICALS: "хими|удобрен|chemic|fertili",
    Industry.POWER: "энергет|power|utilit",
    Industry.TELECOMS: "телеком|связь|telecom",
    Industry.ENGINEERING: "машиностро|machiner|engineering",
    Industry.CONSTRUCTION: "строитель|девелоп|construction|homebuild|developer",
    Industry.TRANSPORT: "транспорт|логистик|transport|logistic",
    Industry.RETAIL: "розни|ритейл|retail",
    Industry.FOOD_AND_FARMING: "пищев|сельск|агро|апк|food|agri",
    Industry.TECHNOLOGY: "технолог|\\bит\\b|\\bit\\b|technolog|software",
}


@dataclass(slots=True, kw_only=True)
class ExportedRating(BookRow):
    """The columns that are looked for. No row of this type is made."""

    date: dt.date
    id: Party
    rating: Grade
    agency: Agency | None = None
    action: str | None = None
    rating_status: str | None = None
    rating_kind: str | None = None
    issue_name: str | None = None
    industry: str | None = None


def read_ratings(content: bytes, name: str, dialect: Dialect, reading: Reading) -> list[RatingRow | Doubt]:
    """A row that can concern no holding is skipped, and one that cannot be read becomes a doubt about its subject."""
    dialect = dialect._replace(takes_all_sheets=True, last_resorts={"эмитент": "id", "issuer": "id"})
    lines = read_lines(grid.layouts(content, name), name, ExportedRating, dialect, reading)
    rated = [line for line in lines if not line.total]
    has_kinds_of_rating = any(_said(line, "rating_kind").startswith("кредитный рейтинг") for line in rated)
    of_credit = []
    for line in rated:
        if reason := _why_skipped(line, has_kinds_of_rating):
            reading.skipped[reason].append(line.number)
        else:
            of_credit.append(line)
    # An agency's own workbook does not name it, and a withdrawal has no spelling to tell it by.
    agencies = {_agency_by_spelling(line) for line in of_credit} - {None}
    sole_agency = agencies.pop() if len(agencies) == 1 else None
    rows: list[RatingRow | Doubt] = []
    for line in of_credit:
        if subjects := list(filter(None, _subjects(line))):
            rows += _rows_of(line, subjects, sole_agency)
        elif line.errors and not line.values:  # its cells are out of place, so it could be about anything
            raise BookError(*line.problems())
        else:
            reading.skipped["it names no issue or issuer"].append(line.number)
    reading.row_count = len(rows)
    return rows


def _said(line: Line, column: str) -> str:
    return (line.values.get(column) or "").lower().replace("ё", "е")


def _cells_of(line: Line, column: str) -> list[str]:
    found = (cell_at(line.cells, source.at) for source in line.header.sources.get(column, ()))
    return [cells.text(cell) for cell in found if cell is not None]


def _why_skipped(line: Line, has_kinds_of_rating: bool) -> str | None:
    kind = _said(line, "rating_kind")
    if NOT_OF_CREDIT.search(kind) or (kind and has_kinds_of_rating and not kind.startswith("кредитный рейтинг")):
        return "it is no credit rating"
    if any(EXPECTED.search(spelt) for spelt in _cells_of(line, "rating")):
        return "the rating is only expected"
    if _is_on_international_scale(line):
        return "it is on a Russian agency's international scale"
    is_of_an_issue = line.values.get("issue_name") or (OF_AN_ISSUE.search(kind) and "эмитента" not in kind)
    subject = line.values.get("id", "X")
    if is_of_an_issue and (subject.isdigit() or not cells.CODE.fullmatch(subject)) and not _isins(line):
        return "it is of an issue with no ISIN"  # which must not pass for its issuer's rating
    return None


def _is_on_international_scale(line: Line) -> bool:
    """In the register, that is what letters with no mark mean. Near default, both scales say the same."""
    grade, agency = line.values.get("rating"), line.values.get("agency")
    if not (line.header.has("action") and grade and grade.letters and agency):
        return False
    return grade.scale is None and agency.scale is not Scale.INTERNATIONAL and RANK[grade.letters] < RANK["CCC+"]


def _isins(line: Line) -> list[str]:
    """NRA gives several to a cell."""
    first = line.header.sources["id"][0]
    own = cell_at(line.cells, first.at)
    is_settled = own is not None and is_plainly_the_id(first, own, is_of_ratings=True)
    words = [
        word for cell in _cells_of(line, "id")[: 1 if is_settled else None] for word in re.split(r"[\s,;/]+", cell)
    ]
    return list(dict.fromkeys(latin(word) for word in words if cells.is_isin(word)))


def _subjects(line: Line) -> list[str]:
    if isins := _isins(line):
        return isins
    subject = line.values.get("id")
    others = {found.text: cell_at(line.cells, at) for at, found in line.header.unused.items()}
    if not (subject or "").isdigit() and re.fullmatch(r"\d{10}", str(others.get(FILED_UNDER))):
        return [others[FILED_UNDER]]
    if subject and line.errors:  # the id itself may be what is in doubt
        return list(dict.fromkeys([subject, *(latin(cell) for cell in others.values() if cells.is_isin(cell))]))
    return [subject] if subject else [party_name(cell) for cell in _cells_of(line, "id")]


def _agency_by_spelling(line: Line) -> Agency | None:
    grade = line.values.get("rating")
    return next((agency for agency in Agency if grade and agency.scale == grade.scale), None)


def _rows_of(line: Line, subjects: list[str], sole_agency: Agency | None) -> Iterator[RatingRow | Doubt]:
    values, status = line.values, _said(line, "rating_status")
    line.errors[:] = [error for error in line.errors if error.column != "id"]  # each subject is checked below
    if re.search(r"\bwd\b|^отз[оы]в(?!.*прогноз)|рейтинг отозван", _said(line, "action")) or re.search(
        "отз[оы]в|отозван|withdrawn", status
    ):
        values["rating"] = Grade(None)
        line.errors[:] = [error for error in line.errors if error.column != "rating"]
    is_named = bool(_cells_of(line, "agency"))
    agency = values.get("agency") if is_named else _agency_by_spelling(line) or sole_agency
    if not (agency or is_named):
        line.errors.append(CellError("is empty, and the rating's spelling does not show it", "agency"))
    if re.search("приостанов|suspend", status):
        line.errors.append(CellError("the rating is suspended", "rating"))
    grade = values.get("rating")
    line.errors.extend(_gainsaid_by_other_cells(line))
    for subject in subjects:
        errors = list(line.errors)
        try:
            subject = cells.party(subject)
            if not errors and agency and grade:
                industry = _industry(_said(line, "industry"))
                yield RatingRow(
                    origin=line.place, date=values["date"], id=subject, agency=agency, rating=grade, industry=industry
                )
                continue
        except CellError as error:
            errors.append(CellError(str(error), error.column or "id"))
        yield from doubts_of(line._replace(errors=errors), subject, TABLE, agency)


def _gainsaid_by_other_cells(line: Line) -> Iterator[CellError]:
    grade = line.values.get("rating")
    for at, found in line.header.unused.items():
        cell, name = cell_at(line.cells, at), found.names[0]
        if cell is None or not (grade and grade.letters) or re.search("пред|прежн|стар|prev|prior|old", name):
            continue
        other = (
            Grade(None)
            if re.search("отзыв|withdraw", name) and cells.text(cell).lower() not in vocabulary.NO
            else grade
        )
        with suppress(CellError):
            other = cells.grade(cell) if re.search("рейтинг|rating|прогноз|outlook", name) else other
        if other.letters != grade.letters:
            yield CellError(f"it is not read, but '{cells.text(cell)}' gainsays the rating", found.text)


def _industry(said: str) -> Industry | None:
    if said:
        with suppress(CellError):
            return Industry(cells.choice(said, vocabulary.choices(Industry)))
    return next((industry for industry, sign in INDUSTRIES.items() if said and re.search(sign, said)), None)
