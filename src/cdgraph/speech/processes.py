"""Running a task on every core when threads will not do: Kaldi's search holds Python's lock."""

import contextlib
import functools
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from typing import Any, TypeVar

from cdgraph.base.errors import CdgraphError, require

Item = TypeVar("Item")
Result = TypeVar("Result")

_inherited: dict[str, Callable[[Any], Any]] = {}


@contextlib.contextmanager
def forked(
    task: Callable[[Item], Result], jobs: int
) -> Iterator[Callable[[Iterable[Item]], Iterator[Result]]]:
    """Give a function that maps `task` over items, in order, in forked processes.

    They share the memory that the task refers to. Matrix products get one thread each, so that
    they round alike for any number of jobs.
    """
    with require("threadpoolctl", "speech").threadpool_limits(1):
        if jobs == 1 or multiprocessing.current_process().daemon:
            yield functools.partial(map, task)
            return
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), _begin, (task,))
        try:
            pool.submit(int).result()  # fork now, before a progress bar starts its thread
            yield functools.partial(map_in_order, pool, jobs, _run)
        except BrokenExecutor:
            raise CdgraphError(
                "a worker process was killed", "If memory ran out, use fewer jobs."
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)


def count_jobs(jobs: int | None) -> int:
    if jobs is not None and jobs < 1:
        raise CdgraphError(f"cannot work with {jobs} jobs", "Ask for one or more.")
    return jobs or len(os.sched_getaffinity(0))


def map_in_order(
    pool: Executor, jobs: int, task: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[Result]:
    pending: deque[Future[Result]] = deque()
    for item in items:
        pending.append(pool.submit(task, item))
        if len(pending) > 2 * jobs:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _begin(task: Callable[[Any], Any]) -> None:
    _inherited["task"] = task
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(item: Any) -> Any:
    return _inherited["task"](item)
