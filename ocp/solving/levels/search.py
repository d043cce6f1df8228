"""From the optimum with levels mixed to the best plan of whole levels that can be found."""

from __future__ import annotations

from dataclasses import dataclass
from math import prod

import numpy as np

from ocp.errors import InputError
from ocp.model.model import Model
from ocp.numerics.arrays import Array, quiet
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.trajectory import Trajectory
from ocp.solving.levels.exact import Exact, with_courses
from ocp.solving.levels.moves import descend
from ocp.solving.levels.relaxation import MixedOptimum
from ocp.solving.levels.rounding import rounded
from ocp.solving.levels.rules import UNLIMITED_CELLS, Rules, has_free_times, is_unlimited
from ocp.solving.levels.screening import LevelScreen
from ocp.solving.levels.tree import grow
from ocp.transforms.levels.fixed_levels import Course
from ocp.transforms.maximising import Maximising

# Arithmetic operations for growing plans, and again for moves: a few seconds each.
WORK = 1.5e9
# Levels of several controls are grown together if they have at most so many combinations.
_MOST_COMBINATIONS = 16
# In each round, so many feasible plans are solved exactly, among at most so many tried.
_SOLVED, _TRIED, _ROUNDS = 4, 12, 5


@dataclass(frozen=True)
class Found:
    best: Exact
    relaxed_objective: float
    remarks: tuple[str, ...]


def search_levels(model: Model, guess: Trajectory | None, tol: float, monitor: Monitor) -> Found:
    """Raises MethodFailure. `guess` is in the model's own terms."""
    for levels in model.levels:
        if has_free_times(model, levels) and np.isfinite(model.max_rate[levels.control]):
            raise InputError(f"{model.control_names[levels.control]} has levels and a max_rate, so it needs a hold")
    monitor.note("solving with the levels mixed")
    relaxation, search = MixedOptimum(model, tol, monitor), _Search(model, tol, monitor)
    relaxation.solve(guess)
    found: list[Exact] = []
    # A plan that beats the mixed levels, or leads them further down, shows that theirs was only a local optimum.
    while not found or (relaxation.improve(found[-1].plan) and not search.is_complete and len(found) < 2):
        rules = Rules(model, (reference := relaxation.best.plan).parameters)
        starts = [rounded(rules, relaxation.shares())]
        for known in filter(None, [guess, *(each.plan for each in found)]):
            if rules.permit((plan := rules.nearest(known.controls(_middles(rules))))[None])[0]:
                starts.append(plan)
        found.append(search.run(rules, reference, starts))
    best = min(found, key=lambda each: each.solved.objective)
    bound = min(relaxation.best.solved.objective, best.solved.objective)
    return Found(best, -bound if model.maximize else bound, search.remarks())


def _middles(rules: Rules) -> Array:
    return (rules.edges[:-1] + rules.edges[1:]) / 2


class _Search:
    def __init__(self, model: Model, tol: float, monitor: Monitor) -> None:
        self.model, self.tol, self.monitor = model, tol, monitor
        self.turn = Maximising(model) if model.maximize else None
        others = np.less(*model.u_bounds).sum() - len(model.levels)
        self.has_others = bool(others or model.free or not model.has_initial.all())
        self.free_times = [has_free_times(model, levels) for levels in model.levels]
        self.results: dict[tuple[object, ...], Exact | None] = {}
        self.is_complete = False

    def run(self, rules: Rules, reference: Trajectory, starts: list[Array]) -> Exact:
        """With other controls or decisions, each round screens around the best plan of the round before."""
        # Where times are free, only the sequence is wanted of the search.
        best, work = None, WORK / (8 if all(self.free_times) else 3 if self.has_others else 1)
        for _ in range(_ROUNDS if self.has_others else 1):
            self.monitor.note("searching among the levels")
            with quiet():
                plans = self._ranked(rules, reference, starts, work)
            found = self._solve_best(rules, plans, reference)
            if found is None or (best and found.solved.objective >= best.solved.objective):
                break
            best, reference, work = found, found.plan, WORK / 10
            rules = Rules(self.model, reference.parameters)
            plan = rules.nearest(reference.controls(_middles(rules)))
            if not rules.permit(plan[None])[0]:
                break
            starts = [plan]
        if best is None:
            ending = "none does" if self.is_complete else "none was found that does"
            reason = f"mixed levels can keep the limits, but of the sequences of whole levels {ending}"
            raise MethodFailure("infeasible" if self.is_complete else "failed", [reason])
        return best

    def _ranked(self, rules: Rules, reference: Trajectory, starts: list[Array], work: float) -> Array:
        model = self.turn.model if self.turn else self.model
        # Turning the sign is its own inverse.
        reference = self.turn.restore(reference) if self.turn else reference
        equations = model.has_final.any() or model.terminal.equality.any() or model.integral.equality.any()
        screen = LevelScreen(model, rules, reference, self.has_others or bool(equations and any(self.free_times)))
        screen.calibrate(starts[0])
        pool = [descend(screen, start, work / 4, self.monitor) for start in starts]
        each = list(range(len(rules.levels)))
        together = prod(len(levels.values) for levels in rules.levels) <= _MOST_COMBINATIONS or len(each) == 1
        for varied in (groups := [each] if together else [[k] for k in each]):
            grown = grow(screen, _in_order(pool)[0], varied, work / len(groups), self.monitor)
            pool.append((grown.plans, grown.merits))
        self.is_complete = (
            grown.is_complete and together and not (self.has_others or any(self.free_times) or model.delays)
        )
        if not self.is_complete:
            pool.append(descend(screen, _in_order(pool)[0], work / 2, self.monitor))
        hopeful = sum(np.count_nonzero(~screen.are_hopeless(merits)) for _, merits in pool)
        return _in_order(pool)[: None if any(self.free_times) else max(hopeful, 1)]

    def _solve_best(self, rules: Rules, plans: Array, near: Trajectory) -> Exact | None:
        keys: list[tuple[object, ...]] = []
        # With nothing else to choose, the ranking is all but exact.
        wanted = _SOLVED if self.has_others or any(self.free_times) else 2
        for plan in plans:
            courses = rules.courses(plan)
            if (key := self._key(courses)) not in keys:
                keys.append(key)
                if key not in self.results:
                    self.results[key] = with_courses(self.model, courses, near, self.tol, self.monitor)
                if len(keys) == _TRIED or sum(self.results[key] is not None for key in keys) == wanted:
                    break
        feasible = (found for key in keys if (found := self.results[key]))
        return min(feasible, key=lambda found: found.solved.objective, default=None)

    def _key(self, courses: tuple[Course, ...]) -> tuple[object, ...]:
        """Plans that differ only in free times lead to the same solve."""
        return tuple(course.values if free else course for course, free in zip(courses, self.free_times, strict=True))

    def remarks(self) -> tuple[str, ...]:
        found = "every allowed sequence of levels was simulated, and this is the best"
        if not self.is_complete:
            found = "the sequence of levels is the best that a search found, which does not prove it optimal"
        unlimited = [
            self.model.control_names[each.control] for each in self.model.levels if is_unlimited(self.model, each)
        ]
        advice = f"has no hold, dwell or max_switches, so plans with fewer than {UNLIMITED_CELLS} changes were searched"
        return (found, *(f"{name} {advice}" for name in unlimited))


def _in_order(pool: list[tuple[Array, Array]]) -> Array:
    plans, merits = (np.concatenate(parts) for parts in zip(*pool, strict=True))
    return plans[np.argsort(merits, kind="stable")]
