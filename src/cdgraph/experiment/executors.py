"""Where the work is done. The results do not depend on it."""

import contextlib
import functools
import logging
import multiprocessing
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from cdgraph.base.errors import CdgraphError
from cdgraph.base.progress import log
from cdgraph.speech.processes import forked
from cdgraph.speech.workers import Workers, count_jobs, local_workers

KILLED = CdgraphError(
    "the process that did the work was killed",
    "If memory ran out, use fewer jobs or a smaller grammar.",
)


@dataclass(frozen=True)
class Executor:
    """Three maps that give results in the order of their items."""

    slots: int
    """How many tasks can run at once."""
    shards: Workers
    """For features, alignment and statistics."""
    searches: Workers
    """For decoding, which holds Python's lock."""
    variants: Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
    """For whole variants. One that takes its process down with it gives `KILLED`."""


INLINE = Executor(1, map, map, map)


@contextlib.contextmanager
def local_executor(jobs: int | None) -> Iterator[Executor]:
    """Threads for shards, whose kernels run side by side, and processes for the rest."""
    jobs = count_jobs(jobs)
    yield Executor(
        jobs,
        local_workers(jobs),
        functools.partial(_in_processes, jobs),
        functools.partial(_surviving, jobs),
    )


def _in_processes(jobs: int, task: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    def quietly(item: Any) -> Any:
        if multiprocessing.parent_process():  # which alone shows progress
            log.setLevel(logging.WARNING)
        return task(item)

    with forked(quietly, jobs) as run:
        yield from run(items)


def _surviving(jobs: int, task: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """A killed process ends the pool. The next item is tried alone, to see if it is to blame."""
    done = 0
    while done < len(items):
        try:
            for result in _in_processes(jobs, task, items[done:]):
                done += 1
                yield result
        except CdgraphError:
            try:
                yield from _in_processes(jobs, task, items[done : done + 1])
            except CdgraphError:
                yield KILLED
            done += 1
