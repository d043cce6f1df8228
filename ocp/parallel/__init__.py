"""Run independent tasks in this process, in local worker processes, or on a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from numbers import Integral
from typing import Any

from ocp.errors import InputError
from ocp.parallel.cluster import on_cluster
from ocp.parallel.processes import IN_WORKER, in_processes
from ocp.parallel.tasks import Outcome, Outcomes, WorkerLost, attempt

__all__ = ["Outcome", "WorkerLost", "available_cores", "check_workers", "run_tasks"]


def run_tasks(
    function: Callable[[Any], Any],
    tasks: Iterable[Any],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    stop: Callable[[], object] = lambda: False,
) -> Outcomes:
    """Yield the outcome of `function(task)` for each task, as they finish.

    `function` reaches each worker once, so it may carry much data and keep what it builds between tasks. `workers`
    defaults to one per core; with one, tasks run in this process. Ctrl-C, a true `stop()` or closing the generator
    ends the work.
    """
    check_workers(workers)
    listed = list(tasks)
    if scheduler is not None:
        return on_cluster(function, listed, scheduler, stop)
    count = min(workers or available_cores(), len(listed))
    return in_processes(function, listed, count, stop) if count > 1 else _inline(function, listed, stop)


def check_workers(workers: int | None) -> None:
    if workers is not None and (isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1):
        raise InputError(f"the number of workers must be a whole number from 1, not {workers!r}")


def available_cores() -> int:
    if os.environ.get(IN_WORKER):
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _inline(function: Callable[[Any], Any], tasks: list[Any], stop: Callable[[], object]) -> Outcomes:
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        for index, task in enumerate(tasks):
            if stop():
                return
            yield attempt(function, index, task)
