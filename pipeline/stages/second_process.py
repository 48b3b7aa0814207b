"""A fork of a job's process, which values some of the job's NAVs. It begins with all that the job has done."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Self

from pipeline.errors import FairnavError
from pipeline.progress import without_bars
from pipeline.stages.job import Job
from pipeline.stages.publish import Due, Outcome, Valuer

_valuer: Valuer  # set in the second process alone


def has_a_second_core() -> bool:
    """Only Linux forks safely."""
    return sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1


class SecondProcess:
    """It does what it is asked in order, and only `outcomes` waits for it."""

    def __init__(self, job: Job, valuer: Valuer) -> None:
        job.disconnect()  # two processes cannot share a connection
        gc.freeze()  # or the collector would touch every object, and each process would get its own copy
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"), _begin, (valuer,))
        # The pool forks at its first task, which must come before this process connects again.
        self._asked = [self._pool.submit(_publish, {})]
        self._awaited: list[Future[list[Outcome]]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, traceback: object) -> None:
        self._pool.shutdown(cancel_futures=True)
        gc.unfreeze()
        if isinstance(error, BrokenProcessPool):
            raise FairnavError(
                "The run's second process was killed, perhaps for lack of memory",
                "Nothing was half published. Run again.",
            ) from None

    def price_ahead(self, due: Due) -> None:
        self._asked.append(self._pool.submit(_price_ahead, due))

    def start_publishing(self, due: Due) -> None:
        self._awaited += [*self._asked, self._pool.submit(_publish, due)]
        self._asked = []

    def outcomes(self) -> list[Outcome]:
        """Of what it has been asked to publish since the last call. An error of its own is raised here."""
        awaited, self._awaited = self._awaited, []
        return [outcome for future in awaited for outcome in future.result()]


def _begin(valuer: Valuer) -> None:
    global _valuer
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the first process stops this one
    threading.Thread(target=_end_with_the_first_process, daemon=True).start()
    without_bars()
    _valuer = valuer


def _end_with_the_first_process() -> None:
    """A killed run must not go on publishing."""
    if first := multiprocessing.parent_process():
        first.join()
        os._exit(1)


def _price_ahead(due: Due) -> list[Outcome]:
    _valuer.price_ahead(due)
    return []


def _publish(due: Due) -> list[Outcome]:
    return list(_valuer.publish(due))
