"""Work as tasks on a Dask cluster, whose workers see the same files at the same paths.

A task only adds whole files or finished steps to the store, so Dask may run it again when its
worker dies.
"""

import contextlib
import importlib.metadata
import os
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from functools import partial
from pathlib import Path
from typing import Any

from cdgraph.base.errors import CdgraphError, require, some
from cdgraph.base.progress import log
from cdgraph.base.version import __version__
from cdgraph.experiment.executors import Executor


@contextlib.contextmanager
def cluster_executor(address: str, store: Path) -> Iterator[Executor]:
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CdgraphError(
            f"there is no Dask scheduler at {address!r} ({error})",
            "Give the address that `dask scheduler` printed, such as tcp://10.0.0.1:8786.",
        ) from None
    with client:
        _check_workers(client, store)
        yield Executor(_count_slots(client), partial(_map, client), partial(_map, client))


def _count_slots(client: Any) -> int:
    return max(1, sum(client.nthreads().values()))


def _check_workers(client: Any, store: Path) -> None:
    """The questions are functions of the standard library, which any worker can answer."""
    versions = client.run(importlib.metadata.version, "cdgraph", on_error="return")
    if not versions:
        log.info("The cluster has no workers yet. The tasks will wait for one.")
    if others := [worker for worker, version in versions.items() if version != __version__]:
        problem = f"cdgraph {__version__} is not installed on {some(others)}"
        raise CdgraphError(problem, "Install the same version on every worker.")
    try:
        store.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=store) as file:
            answers = client.run(os.path.exists, file.name)
    except OSError as error:
        raise CdgraphError(f"cannot be written ({error})", "Check the path.", store) from None
    if blind := [worker for worker, sees in answers.items() if not sees]:
        problem = f"is not seen by {some(blind)}"
        raise CdgraphError(problem, "Put it on a file system that all workers share.", store)


def _map(client: Any, task: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """Only a few tasks run ahead, so results never pile up.

    The task, which may hold a model, goes to each worker once. Values travel inside `partial`,
    where Dask does not take them for tasks.
    """
    shared = client.submit(partial(_same, task), pure=False)
    pending: deque[Any] = deque()
    most = 2 * _count_slots(client)
    try:
        for item in items:
            pending.append(client.submit(partial(_apply, item), shared, pure=False))
            if len(pending) > most:
                yield _result(pending.popleft())
        while pending:
            yield _result(pending.popleft())
    finally:
        for future in pending:
            future.release()


def _result(future: Any) -> Any:
    try:
        return future.result()
    except require("distributed", "cluster").KilledWorker:
        raise CdgraphError(
            "a task killed each worker that tried it", "If memory ran out, give them more."
        ) from None
    except CancelledError:
        raise CdgraphError(
            "the cluster went away", "Start it and run again: what is finished is not repeated."
        ) from None


def _same(value: Any) -> Any:
    return value


def _apply(item: Any, task: Callable[[Any], Any]) -> Any:
    return task(item)
