"""Tasks on a Dask cluster, whose workers need the same version of epiocp."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ocp.errors import InputError, OcpError
from ocp.parallel.tasks import POLL_SECONDS, Outcome, Outcomes, WorkerLost, pack, run_packed, unpack

CONNECT_SECONDS = 10
# Long enough for a batch queue or a supervisor to bring a worker up.
WORKERLESS_SECONDS = 300

# CasADi cannot build expressions in two threads at once.
_ONE_AT_A_TIME = threading.Lock()


def on_cluster(function: Callable[[Any], Any], tasks: list[Any], address: str, stop: Callable[[], object]) -> Outcomes:
    if not tasks:
        return
    with _connected(address) as client:
        import dask
        from distributed import as_completed

        # A node of the graph: sent once, and unlike scattered data it survives the death of a worker.
        shared = dask.delayed(pack(function), pure=False)
        futures = client.compute([dask.delayed(_run)(shared, index, pack(task)) for index, task in enumerate(tasks)])
        indices = {future.key: index for index, future in enumerate(futures)}
        finished = as_completed(futures, loop=client.loop)
        checked = staffed = time.monotonic()
        while indices and not stop():
            for future in finished.next_batch(block=False):
                if client.status != "running":
                    break
                yield _outcome(indices.pop(future.key), future)
            time.sleep(POLL_SECONDS)
            if indices and client.status != "running":
                raise OcpError(f"lost the connection to the Dask scheduler at {address}")
            if time.monotonic() - checked > CONNECT_SECONDS:
                checked = time.monotonic()
                with suppress(OSError):
                    staffed = checked if client.scheduler_info().get("workers") else staffed
            if checked - staffed > WORKERLESS_SECONDS:
                raise OcpError(f"the Dask scheduler at {address} has had no workers for {WORKERLESS_SECONDS} s")


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask, the extra epiocp[cluster]: pip install 'dask[distributed]'") from None
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"expected a scheduler address such as tcp://HOST:8786, not {address!r}")
    # Dask logs a traceback when it loses the scheduler; that is reported here in a sentence.
    handlers, silence = list(logging.getLogger("distributed").handlers), logging.Filter("no such logger")
    for handler in handlers:
        handler.addFilter(silence)
    try:
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        with client:
            yield client
    finally:
        for handler in handlers:
            handler.removeFilter(silence)


def _run(function: bytes, index: int, task: bytes) -> bytes:
    from threadpoolctl import threadpool_limits

    with _ONE_AT_A_TIME, threadpool_limits(1):
        return run_packed(function, index, task)


def _outcome(index: int, future: Any) -> Outcome:
    try:
        return unpack(index, future.result())
    except Exception as error:
        return Outcome(index, error=WorkerLost(f"the cluster could not run the task: {error}"))
