"""Hand out the runs of a sweep, and collect them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from importlib.metadata import version

from ocp.errors import InputError, OcpError, SolveError
from ocp.files import make_folder
from ocp.model.compiling.compiler import compile_problem
from ocp.model.problem import Problem, declarations_of
from ocp.model.transport import fingerprint
from ocp.parallel import available_cores, check_workers, run_tasks
from ocp.solving.resolving import Resolver
from ocp.solving.run import check_options
from ocp.studies.sweep.grid import points, read_grid, winding_order
from ocp.studies.sweep.journal import Journal
from ocp.studies.sweep.result import SweepRecord
from ocp.studies.sweep.runs import NOT_RUN, Runner, SweepRun, explain

# A new worker must import and build everything, which costs about as much as this many warm runs.
_RUNS_PER_WORKER = 4


def run_sweep(
    problem: Problem,
    vary: Mapping[str, Iterable[float] | str],
    *,
    method: str,
    tol: float,
    verify: bool,
    time_limit: float | None,
    workers: int | None,
    scheduler: str | None,
    out: str | os.PathLike[str] | None,
    progress: Callable[[str], None] | None,
) -> SweepRecord:
    model, grid = compile_problem(problem), read_grid(vary)
    # Bad options and unknown names are refused here, not once in every run.
    check_options(model, method, tol, time_limit=time_limit)
    check_workers(workers)
    Resolver(problem, method=method, tol=tol, verify=verify)
    planned = points(grid)
    problem.with_values(planned[0])
    identity = fingerprint(declarations_of(problem), method, float(tol), bool(verify), version("epiocp"))
    journal = None if out is None else Journal(make_folder(out), identity)
    runs = {k: run for k, values in enumerate(planned) if journal and (run := journal.find(values))}
    resumed, pending = len(runs), [k for k in winding_order(grid) if k not in runs]
    workers = workers or max(1, min(available_cores(), len(pending) // _RUNS_PER_WORKER))
    runner, note = Runner(problem, method, tol, verify, time_limit), progress or (lambda message: None)
    stopped = None
    try:
        note(_tally(runs, len(planned)))
        with closing(run_tasks(runner, [planned[k] for k in pending], workers=workers, scheduler=scheduler)) as done:
            for outcome in done:
                k = pending[outcome.index]
                runs[k] = outcome.value or SweepRun(planned[k], "failed", reasons=[explain(outcome.error)])
                if journal:
                    journal.record(runs[k])
                note(_tally(runs, len(planned)))
    except KeyboardInterrupt:
        stopped = "interrupted", "stopped by Ctrl-C"
    except InputError:
        raise
    except OcpError as error:
        stopped = "failed", str(error)
    listed = [runs.get(k) or SweepRun(values, "interrupted", reasons=[NOT_RUN]) for k, values in enumerate(planned)]
    result = SweepRecord(listed, resumed, model, grid, {"method": method, "tol": tol, "verify": verify})
    if stopped:
        advice = "repeat the sweep to resume it" if journal else "a sweep with an output folder can be resumed"
        raise SolveError(stopped[0], [f"{stopped[1]} after {_tally(runs, len(planned))}", advice], result)
    return result


def _tally(runs: Mapping[int, SweepRun], count: int) -> str:
    unsolved = sum(run.status != "optimal" for run in runs.values())
    return f"{len(runs)} of {count} runs" + (f", {unsolved} without a solution" if unsolved else "")
