"""Finds everything wrong with a book that shows without market data."""

from pipeline.book.funds import FundReader
from pipeline.book.problems import Problems
from pipeline.book.reader import CENTRE_FILE, BookReader
from pipeline.centre.parameters import Parameters
from pipeline.records.tables.statements import HOW_TO_ADD_UNITS, Total


def all_problems(reader: BookReader) -> list[str]:
    problems = Problems()
    with problems.gathered():
        problems += [doubt.problem for doubt in reader.book.doubts.rows if not doubt.is_for_bonds_only]
    with problems.gathered():
        reader.settings_file(CENTRE_FILE, Parameters)
    for name in reader.rulebook_files():
        with problems.gathered():
            reader.rulebook(name)
    with problems.gathered():
        for fund_id in reader.fund_ids():
            with problems.gathered():
                problems += _fund_problems(reader, reader.fund(fund_id))
    return list(dict.fromkeys(problems))


def _fund_problems(reader: BookReader, own: FundReader) -> Problems:
    problems = Problems()
    if own.fund.settings.rulebook not in reader.rulebook_files():  # those have been checked already
        with problems.gathered():
            reader.rulebook_of(own.fund)
    for day in own.statement_dates:
        with problems.gathered():
            if not any(row.kind == Total.UNITS for row in own.statement_for(day).rows):
                cause = f"the statement of {day} has no units row"
                problems.append(f"funds/{own.fund.id}/holdings: {cause}. {HOW_TO_ADD_UNITS}")
    return problems
