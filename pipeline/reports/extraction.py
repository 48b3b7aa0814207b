"""Collects every text that a report may show, and brings the .po files up to date: `make translations`."""

import tomllib
from collections.abc import Iterator

from babel.messages import Catalog, pofile
from babel.messages.extract import extract_from_dir

from pipeline import bundled
from pipeline.book.files import SHIPPED_RULEBOOKS
from pipeline.reports.language import CATALOGUES

# The calls that mark a text, and which of their arguments it is.
KEYWORDS = {"t": (1,), "translatable": (1,), "Message": (2,), "Fact": (2,), "_fact": (2,)}
EXTRACTORS = [("records/evidence.py", "ignore"), ("**.py", "python"), ("reports/templates/*.html", "jinja2")]


def source_texts() -> set[str]:
    found = extract_from_dir(bundled.PACKAGE, EXTRACTORS, keywords=KEYWORDS)
    return {str(text) for _, _, text, _, _ in found} | set(_shipped_assumptions())


def _shipped_assumptions() -> Iterator[str]:
    for path in SHIPPED_RULEBOOKS.glob("*.toml"):
        rulebook = tomllib.loads(path.read_text(encoding="utf-8"))
        for edition in (rulebook, *rulebook.get("editions", ())):
            yield from edition.get("assumed", {}).values()


def update_catalogues() -> None:
    """New texts get an empty translation. None is ever dropped: stored trails keep the words of their day."""
    for path in CATALOGUES.glob("*.po"):
        with path.open("rb") as file:
            old = pofile.read_po(file)
        new = Catalog(locale=path.stem, project="fairnav")
        translations = {str(message.id): message.string for message in old if message.id}
        for text in sorted(source_texts() | translations.keys(), key=lambda text: (text.casefold(), text)):
            new.add(text, translations.get(text, "")).flags.clear()  # a % in our texts is a unit, and no placeholder
        with path.open("wb") as file:
            file.write(f'msgid ""\nmsgstr ""\n"Language: {path.stem}\\n"\n'.encode())
            file.write(b'"Content-Type: text/plain; charset=utf-8\\n"\n\n')
            pofile.write_po(file, new, width=120, omit_header=True)


if __name__ == "__main__":
    update_catalogues()
