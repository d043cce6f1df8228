"""Ctrl-C during a solve."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ocp.numerics.monitor import Monitor


@contextmanager
def stopping_on_ctrl_c(monitor: Monitor) -> Iterator[None]:
    """Turn the first Ctrl-C into a request to stop, so that the iterate survives. A second one interrupts as usual."""
    usual = signal.default_int_handler
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is not usual:
        yield
        return

    def request_stop(*_: object) -> None:
        monitor.interrupt()
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, request_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
