"""Local workers: fresh interpreters that talk over pipes.

Unlike multiprocessing's, they never import the user's script, so it needs no `__main__` guard, and the death of one
does not break the others.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ocp.parallel.tasks import POLL_SECONDS, Outcome, Outcomes, WorkerLost, pack, run_packed, unpack

IN_WORKER = "OCP_WORKER"
_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Worker:
    """A local process, started on demand and replaced if it dies."""

    def __init__(self, function: bytes) -> None:
        self._function = function
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._closed = False

    def serve(self, waiting: queue.SimpleQueue[tuple[int, bytes]], finished: queue.SimpleQueue[Any]) -> None:
        with suppress(queue.Empty):
            while not self._closed:
                index, task = waiting.get_nowait()
                finished.put((index, self._run(index, task)))

    def close(self) -> None:
        with self._lock:
            self._closed = True
        self._end_process()

    def _run(self, index: int, task: bytes) -> bytes:
        # A worker may be killed through no fault of its task, so the task gets a second one.
        for _ in range(2):
            try:
                return self._exchange(index, task)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
                status = self._end_process()
                cause = f"could not start: {error}" if status is None else f"died with status {status}"
        return pack(Outcome(index, error=WorkerLost(f"the worker process {cause}; it may have run out of memory")))

    def _exchange(self, index: int, task: bytes) -> bytes:
        with self._lock:
            if self._closed:
                raise EOFError
            messages = [(index, task)] if self._process else [self._function, (index, task)]
            process = self._process = self._process or _start_process()
        assert process.stdin and process.stdout
        for message in messages:
            pickle.dump(message, process.stdin)
        process.stdin.flush()
        return pickle.load(process.stdout)

    def _end_process(self) -> int | None:
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return None
        with suppress(OSError), process:
            process.kill()
        return process.wait()


def _start_process() -> subprocess.Popen[bytes]:
    settings = dict.fromkeys((*_THREAD_VARIABLES, IN_WORKER), "1")
    settings["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import work; work()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | settings,
        # Ctrl-C goes to the parent alone, which ends the workers.
        start_new_session=True,
    )


def in_processes(function: Callable[[Any], Any], tasks: list[Any], count: int, stop: Callable[[], object]) -> Outcomes:
    waiting: queue.SimpleQueue[tuple[int, bytes]] = queue.SimpleQueue()
    finished: queue.SimpleQueue[tuple[int, bytes]] = queue.SimpleQueue()
    for index, task in enumerate(tasks):
        waiting.put((index, pack(task)))
    packed = pack(function)
    pool = [_Worker(packed) for _ in range(count)]
    try:
        for worker in pool:
            threading.Thread(target=worker.serve, args=(waiting, finished), daemon=True).start()
        left = len(tasks)
        while left and not stop():
            try:
                index, result = finished.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            left -= 1
            yield unpack(index, result)
    finally:
        for worker in pool:
            worker.close()


def work() -> None:
    """The life of a local worker. It ends as soon as its parent does, even in the middle of a task."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    function = requests.get()
    while True:
        pickle.dump(run_packed(function, *requests.get()), replies)
        replies.flush()
