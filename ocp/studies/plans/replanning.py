"""Follow a plan that is solved again at intervals, in a world that may differ from the model."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ocp.errors import InputError, OcpError, SolveError
from ocp.model.compiling.compiler import compile_problem
from ocp.model.declarations import as_number
from ocp.model.model import Model
from ocp.model.problem import Problem, declarations_of
from ocp.model.restarting import restarted
from ocp.model.simulation.integration import integrate
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise, merge_edges
from ocp.numerics.trajectory import Trajectory
from ocp.solving.baselines import Baseline
from ocp.solving.futures import Futures, Replan
from ocp.solving.record import SolutionRecord
from ocp.solving.run import check_options
from ocp.solving.sampling import own_controls
from ocp.solving.switches import switches
from ocp.solving.violations import Limits, totals
from ocp.studies.least_excess import solve_or_exceed_least, solve_with_least_excess
from ocp.transforms.scenarios import Scenario

_MOST_REPLANS = 10_000


def simulate_replanning(
    problem: Problem, interval: float, truth: Mapping[str, Any], progress: Callable[[str], None] | None
) -> SolutionRecord:
    """The first plan settles the decisions and a free final time. A solve that fails leaves the plan before it."""
    model, world = compile_problem(problem), _world(problem, truth)
    check_options(model, "auto", 1e-6)
    interval = _checked(model, interval)
    true_start = {name: x for name, x, own in zip(model.state_names, world.x0, model.x0, strict=True) if x != own}
    first = solve_or_exceed_least(Scenario("", 1, {}, true_start).applied_to(model), progress=progress)
    plan, replans = first._trajectory, [_entry(model.start, first)]
    controls, p = own_controls(model, plan), world.p.copy()
    chosen = np.array(model.free, dtype=int) - len(model.p)
    p[chosen], p[-1] = plan.parameters[chosen], plan.end
    x0 = np.where(world.has_initial, world.initial(p).full().ravel(), plan.states(plan.start)[0])
    junctions, kept = plan.junctions, integrate(world, controls, p=p, x0=x0)
    times = model.start + interval * np.arange(1, math.ceil((plan.end - model.start) / interval - 1e-9))
    for count, t in enumerate(times.tolist(), 2):
        if (effective := _next_change(model, t)) >= plan.end:
            break
        try:
            if progress:
                progress(f"plan {count} of {len(times) + 1}, at {model.moment(t)}")
            now = _from(problem, world, integrate(world, controls, p=p, x0=x0, until=t), plan.parameters, t)
            if effective > t:
                later = compile_problem(now)
                expected = integrate(later, _between(controls, t, plan.end), until=effective)
                now = _from(now, later, expected, later.p, effective)
            later = compile_problem(now)
            trial = replace(integrate(later, _between(controls, effective, plan.end)), junctions=junctions)
            solution = solve_with_least_excess(later, trial)
            junctions = solution._trajectory.junctions
            controls = _spliced(controls, own_controls(later, solution._trajectory))
            replans.append(_entry(t, solution))
        except (OcpError, KeyboardInterrupt) as error:
            stopped = isinstance(error, KeyboardInterrupt) or getattr(error, "status", "") == "interrupted"
            reasons = error.reasons if isinstance(error, SolveError) else [str(error) or "stopped by Ctrl-C"]
            status = "interrupted" if stopped else "failed"
            replans.append({"t": t, "status": status, "verdict": "unverified", "reasons": reasons})
            if stopped:
                break
    run = integrate(world, controls, p=p, x0=x0)
    return SolutionRecord(
        world,
        run,
        model.u_bounds,
        "simulated",
        reasons=_warnings(model, replans),
        switches=switches(model, run),
        _options={"replan": interval, **{f"true {name}": value for name, value in truth.items()}},
        _comparisons=(Baseline("first plan kept", kept, Limits(world).violations(kept)),),
        _futures=Futures(replans=tuple(replans)),
    )


def _world(problem: Problem, truth: Mapping[str, Any]) -> Model:
    declared = declarations_of(problem)
    for name in truth:
        if name == "tf" or declared.scalars(str(name))[0] in (*declared.controls, *declared.decisions):
            raise InputError(f"{name} is part of the plan; the truth gives values of parameters and inputs")
    return compile_problem(problem.with_values(truth))


def _checked(model: Model, given: Any) -> float:
    interval = as_number(given)
    if interval is None or not 0 < interval < math.inf or (model.discrete and interval % 1):
        raise InputError(f"the interval of replanning must be a {'whole ' * model.discrete}number above 0, not {given}")
    if (model.end - model.start) / interval > _MOST_REPLANS:
        raise InputError(f"replanning every {interval:g} would take more than {_MOST_REPLANS:,} solves")
    holds = _holds(model)
    for hold in holds[holds > 0] if len(holds) > 1 else ():
        if not math.isclose(interval / hold, round(interval / hold)):
            raise InputError(f"the controls differ in their holds, so replan at a multiple of each, such as {hold:g}")
    return interval


def _holds(model: Model) -> Array:
    return np.unique(model.hold[model.u_bounds[0] < model.u_bounds[1]])


def _next_change(model: Model, t: float) -> float:
    """A new plan takes effect when the period of the held controls is over."""
    hold = _holds(model).max(initial=0)
    return float(model.start + hold * math.ceil((t - model.start) / hold - 1e-9)) if hold else t


def _from(problem: Problem, world: Model, run: Trajectory, p: Array, t: float) -> Problem:
    """The problem, with its own values `p`, from where a run of the world stands at t."""
    spent = totals(world, run)(t)[0] if len(world.integral) else ()
    return restarted(problem, replace(run, parameters=p), t, spent=spent)


def _between(controls: Piecewise, start: float, end: float) -> Piecewise:
    return Piecewise.sampled(merge_edges(np.clip(controls.edges, start, end)), controls.degree, controls)


def _spliced(old: Piecewise, new: Piecewise) -> Piecewise:
    past, degree = _between(old, old.edges[0], new.edges[0]), max(old.degree, new.degree)
    parts = [np.pad(part.coefficients, [(0, 0), (0, degree - part.degree), (0, 0)]) for part in (past, new)]
    return Piecewise(np.append(past.edges[:-1], new.edges), np.vstack(parts))


def _entry(t: float, solution: SolutionRecord) -> Replan:
    broken = [f"{one['constraint']} is expected to be exceeded by {one['worst']:.4g}" for one in solution.violations]
    status = "least excess" if broken else "optimal"
    return {"t": t, "status": status, "verdict": solution.verdict, "reasons": broken + solution.reasons}


def _warnings(model: Model, replans: list[Replan]) -> list[str]:
    meanings = {
        "least excess": "could not keep the limits, and took the least excess",
        "failed": "failed, which left the plan before in force",
        "interrupted": "was interrupted, and the plan before was followed to the end",
    }
    warnings = []
    for status, meaning in meanings.items():
        if times := [one["t"] for one in replans if one["status"] == status]:
            warnings.append(f"{len(times)} of {len(replans)} solves {meaning}; the first at {model.moment(times[0])}")
    return warnings
