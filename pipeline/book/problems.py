"""Gathers the problems of many files, to report them all at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from pipeline.errors import BookError


class Problems(list[str]):
    @contextmanager
    def gathered(self) -> Iterator[None]:
        try:
            yield
        except BookError as error:
            self.extend(error.problems)

    def raise_any(self) -> None:
        if self:
            raise BookError(*dict.fromkeys(self))
