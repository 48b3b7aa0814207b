"""The way into a book: it reads each part once, on first use, and knows which files each NAV rests on."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from functools import cached_property

from pipeline.book.files import BookFiles
from pipeline.book.folder import TableFolder
from pipeline.book.funds import FundReader
from pipeline.book.grid import decode
from pipeline.book.shared import SHARED_TABLES, read_shared_tables
from pipeline.errors import BookError, NotFound, suggestion
from pipeline.holdings import registry
from pipeline.records.book import Book, Fund
from pipeline.records.earlier_statements import EarlierStatements
from pipeline.records.names import party_name
from pipeline.records.nav import Nav
from pipeline.records.toml import Model, parse_toml, validated
from pipeline.rules.rulebook import SHIPPED, Rulebook

CENTRE_FILE = "price_centre.toml"
FUNDS_NAMED = 20


class BookReader:
    def __init__(self, files: BookFiles) -> None:
        self.files = files
        self._hashes: dict[str, str] = {}
        self._funds: dict[str, FundReader | BookError] = {}
        self._rulebooks: dict[str, tuple[Rulebook, list[str]]] = {}

    @cached_property
    def shared(self) -> TableFolder:
        return TableFolder(self.files, "", SHARED_TABLES)

    @cached_property
    def book(self) -> Book:
        return read_shared_tables(self.shared)

    def settings_file(self, name: str, model: type[Model]) -> tuple[Model, bytes]:
        """An optional TOML file at the top of the book, and its bytes."""
        content = self.files.read(name) if name in self.files.listing("") else b""
        return validated(model, parse_toml(decode(content, name), name), name), content

    @cached_property
    def _fund_folders(self) -> list[str]:
        return [name for name in self.files.listing("funds/") if self.files.listing(f"funds/{name}/")]

    @property
    def has_funds(self) -> bool:
        return bool(self._fund_folders)

    def fund_ids(self, wanted: Sequence[str] = ()) -> list[str]:
        """The named funds, or all of them."""
        known = self._fund_folders
        if not known:
            raise BookError("funds/: the book has no fund. Each is a folder here with a fund.toml; see `fairnav init`.")
        return list(dict.fromkeys(name if name in known else self._folder_of(name) for name in wanted)) or known

    def _folder_of(self, wanted: str) -> str:
        """A fund may also be asked for by the name or the id in its fund.toml."""
        names, found = {}, []
        for folder in self._fund_folders:
            names[folder] = folder
            with suppress(BookError):
                settings = self.fund(folder).fund.settings
                names[folder] = f"{folder} ({settings.name})" if settings.name else folder
                found += (
                    [folder] if party_name(wanted) in map(party_name, (settings.name, settings.id or folder)) else []
                )
        if len(found) == 1:
            return found[0]
        if found:
            raise NotFound(f"The funds {', '.join(found)} are all called '{wanted}'", "Name one by its folder.")
        close = get_close_matches(wanted, names, n=1)
        listed = ", ".join(list(names.values())[:FUNDS_NAMED]) + (" and others" if len(names) > FUNDS_NAMED else "")
        raise NotFound(
            f"The book has no fund '{wanted}'", f"{suggestion(wanted, close) + ' ' if close else ''}It has: {listed}."
        )

    def fund(self, fund_id: str) -> FundReader:
        if fund_id not in self._funds:
            try:
                self._funds[fund_id] = FundReader(self.files, fund_id)
            except BookError as error:
                self._funds[fund_id] = error
        if isinstance(found := self._funds[fund_id], BookError):
            raise found.with_traceback(None)
        return found

    def rulebook_files(self, shipped_only: bool = False) -> dict[str, str]:
        folders = [SHIPPED] if shipped_only else [SHIPPED, "rulebooks/"]
        entries = ((folder, entry) for folder in folders for entry in self.files.listing(folder))
        return {entry.removesuffix(".toml"): folder + entry for folder, entry in entries if entry.endswith(".toml")}

    def rulebook(self, name: str) -> Rulebook:
        if name not in self._rulebooks:
            read_names: list[str] = []

            def read(wanted: str, shipped_only: bool) -> tuple[str, str]:
                known = self.rulebook_files(shipped_only)
                if not (file_name := known.get(wanted.removeprefix("rulebooks/").removesuffix(".toml"))):
                    asker = f"{read_names[-1]}: extends: " if read_names else ""
                    raise BookError(f"{asker}There is no rulebook '{wanted}'. {suggestion(wanted, known)}")
                read_names.append(file_name)
                return file_name, decode(self.files.read(file_name), file_name)

            self._rulebooks[name] = Rulebook.load(name, read, registry.methods()), read_names
        return self._rulebooks[name][0]

    def rulebook_of(self, fund: Fund) -> Rulebook:
        try:
            return self.rulebook(fund.settings.rulebook)
        except BookError as error:
            raise BookError(
                *(f"funds/{fund.id}/fund.toml: rulebook: {problem}" for problem in error.problems)
            ) from None

    def sha256_of(self, file_name: str) -> str:
        if file_name not in self._hashes:
            self._hashes[file_name] = hashlib.sha256(self.files.read(file_name)).hexdigest()
        return self._hashes[file_name]

    def files_behind(self, fund: Fund, nav: Nav) -> dict[str, bytes]:
        earlier = EarlierStatements(fund.statements, nav.statement_date)
        earlier_dates = [day for question in nav.asked_of_statements for day in earlier.dates_behind(question)]
        names = [
            *(name for names in self.shared.file_names.values() for name in names),
            *self.fund(fund.id).file_names([nav.statement_date, *earlier_dates]),
            *self._rulebooks[fund.settings.rulebook][1],
        ]
        return {name: self.files.read(name) for name in names}
