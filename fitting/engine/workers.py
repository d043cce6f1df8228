"""Run independent fits, on other processes once that pays."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from ocp.parallel import run_tasks

# Starting workers that import SciPy and CasADi takes about a second.
_WORTH_SECONDS = 3.0
_TRIAL_SECONDS = 0.3


@dataclass(frozen=True)
class Workers:
    count: int | None = None
    scheduler: str | None = None
    progress: Callable[[str], None] | None = None

    def map(self, function: Callable[[Any], Any], tasks: Sequence[Any], what: str) -> list[Any]:
        """The results in the order of the tasks, whoever computed them."""
        results: dict[int, Any] = {}

        def record(index: int, value: Any) -> None:
            results[index] = value
            if self.progress:
                self.progress(f"{what}: {len(results)} of {len(tasks)}")

        began = time.process_time()
        while self.count is None and self.scheduler is None and len(results) < len(tasks):
            record(len(results), function(tasks[len(results)]))
            spent = time.process_time() - began
            if spent > _TRIAL_SECONDS and spent * (len(tasks) / len(results) - 1) > _WORTH_SECONDS:
                break
        done = len(results)
        if done < len(tasks):
            with closing(run_tasks(function, tasks[done:], workers=self.count, scheduler=self.scheduler)) as outcomes:
                for outcome in outcomes:
                    if outcome.error is not None:
                        raise outcome.error
                    record(done + outcome.index, outcome.value)
        return [results[index] for index in range(len(tasks))]
