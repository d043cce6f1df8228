"""Solve for one plan that keeps the limits in every scenario.

A scenario that adds nothing to the objective, and whose limits do not bind, does not change the optimum. So only those
that matter are solved for; the plan is simulated in the rest, and those in which it fails join the next solve
(Blankenship and Falk, "Infinitely constrained optimization problems").
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ocp.errors import SolveError
from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import Array, evaluate
from ocp.numerics.trajectory import Trajectory
from ocp.solving.record import SolutionRecord
from ocp.solving.sampling import own_controls
from ocp.solving.violations import Limits
from ocp.studies.scenarios.trials import run_scenarios
from ocp.transforms.scenario_copies import ScenarioCopies
from ocp.transforms.scenarios import Scenario, objective_differs

# A scenario stays out of the solve only if it keeps the limits, and the worst case, well within what a verdict allows.
_SLACK = 1e-6

# A model, a simulation to start from or None, and a few words on what is solved -> its solution
Solve = Callable[[Model, Trajectory | None, str], SolutionRecord]


@dataclass(frozen=True, eq=False)
class RobustPlan:
    copies: ScenarioCopies  # of the scenarios that matter
    solution: SolutionRecord  # of their model
    plan: Trajectory  # in the first of them
    runs: list[Trajectory | None]  # in all scenarios


def solve_robustly(
    model: Model, scenarios: Sequence[Scenario], worst_case: bool, solve: Solve, first_runs: Sequence[Trajectory | None]
) -> RobustPlan:
    """`first_runs` are those of an earlier plan in each scenario, or none; they suggest which scenarios matter."""
    differs = objective_differs(model, scenarios)
    worst_case &= differs
    chosen = {k for k, one in enumerate(scenarios) if differs and not worst_case and one.weight > 0}
    chosen |= _tightest(model, scenarios)
    chosen = chosen | _failing(model, first_runs, chosen, worst_case) or {0}
    plan = None
    while True:
        picked = [
            scenarios[k] if differs and not worst_case else replace(scenarios[k], weight=1) for k in sorted(chosen)
        ]
        copies = ScenarioCopies(model, picked, worst_case and len(picked) > 1)
        try:
            solution = solve(
                copies.model, plan and _start(copies, plan), f"{len(picked)} of {len(scenarios)} scenarios"
            )
        except SolveError as error:
            raise _in_own_terms(error, copies) from None
        plan = copies.split(solution._trajectory)[0]
        runs = run_scenarios(model, own_controls(model, plan), scenarios, chosen_values(model, plan))
        if not (more := _failing(model, runs, chosen, worst_case)):
            return RobustPlan(copies, solution, plan, runs)
        chosen |= more
        if solution._violations:
            # Where the limits cannot be kept, the excess counts in every scenario that has one.
            limits = Limits(model, _SLACK)
            chosen |= {k for k, run in enumerate(runs) if run and limits.violations(run)}


def chosen_values(model: Model, plan: Trajectory) -> Array:
    """The model's own p, with the decisions and the final time of a plan for other values."""
    p = model.p.copy()
    # The free entries stand last, before a fixed final time.
    last = np.array(model.free, dtype=int) - len(p)
    p[last] = plan.parameters[last]
    return p


def _tightest(model: Model, scenarios: Sequence[Scenario]) -> set[int]:
    """The scenarios with the narrowest bounds on a control or a decision, where those differ."""
    vectors, found = np.array([one.vector(model, model.p) for one in scenarios]), set()
    for bounds in (model.control_bounds, model.free_bounds):
        for side, values in zip((1, -1), evaluate(bounds, vectors), strict=True):
            found |= set((side * values).argmax(axis=0)[(values != values[0]).any(axis=0)].tolist())
    return found


def _failing(model: Model, runs: Sequence[Trajectory | None], chosen: set[int], worst_case: bool) -> set[int]:
    """Of the scenarios not chosen: for each limit the one that breaks it most, and the one with the worst objective."""
    limits, sign = Limits(model, _SLACK), -1 if model.maximize else 1
    worst: dict[str, tuple[float, int]] = {}
    costs = {k: sign * run.objective for k, run in enumerate(runs) if run}
    covered = max((costs[k] for k in chosen if k in costs), default=None)
    for k, run in enumerate(runs):
        if k in chosen:
            continue
        faults = [(one["constraint"], one["worst"]) for one in limits.violations(run)] if run else [("no run", 0.0)]
        if run and worst_case and (covered is None or costs[k] > covered + _SLACK * abs(covered)):
            faults.append(("objective", costs[k]))
        for name, excess in faults:
            worst[name] = max(worst.get(name, (-np.inf, k)), (excess, k))
    return {k for _, k in worst.values()}


def _start(copies: ScenarioCopies, plan: Trajectory) -> Trajectory | None:
    source, joint = copies.source, copies.model
    p = np.insert(chosen_values(source, plan), -1, [0.0] * (len(joint.p) - len(source.p)))
    try:
        run = integrate(joint, own_controls(source, plan), p=p, patient=False)
    except IntegrationError:
        return None
    if len(p) > len(source.p):
        # With the bound at 0, the last rows are the scenarios' objectives, to be minimised.
        costs = joint.terminal.function(run.states(run.end)[0], p).full()[-len(copies.scenarios) :]
        run.parameters[-2] = costs.max() * (-1 if source.maximize else 1)
    return run


def _in_own_terms(error: SolveError, copies: ScenarioCopies) -> SolveError:
    """The last iterate is that of the first scenario solved for."""
    names = ", ".join(one.name for one in copies.scenarios[:6]) + ", ..." * (len(copies.scenarios) > 6)
    reasons = [*error.reasons, f"the solve was for the scenario{'s' * (len(copies.scenarios) > 1)} {names}"]
    if not (last := error.solution):
        return SolveError(error.status, reasons)
    run = replace(copies.split(last._trajectory)[0], objective=last.objective)
    model = copies.scenarios[0].applied_to(copies.source)
    return SolveError(error.status, reasons, SolutionRecord(model, run, model.u_bounds, error.status, reasons=reasons))
