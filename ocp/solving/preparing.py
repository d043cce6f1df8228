"""Settle what one smooth solve cannot: the sequence of levels, and the order of chosen times."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ocp.errors import SolveError
from ocp.model.model import Model
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.trajectory import Trajectory
from ocp.solving.orders import in_best_order
from ocp.solving.record import SolutionRecord
from ocp.transforms.standard import StandardForm


@dataclass(frozen=True)
class Prepared:
    form: StandardForm
    # A guess for `form.model`, if there is one.
    start: Trajectory | None
    relaxed_objective: float | None = None
    remarks: tuple[str, ...] = ()

    def finish(self, solution: SolutionRecord) -> SolutionRecord:
        """Pontryagin's conditions say nothing of other sequences of levels, so such a plan is at best `checked`."""
        if self.relaxed_objective is None:
            return solution
        verdict = "checked" if solution.verdict == "verified" else solution.verdict
        # With the levels fixed there may be nothing left to choose, which is not to say that they do not matter.
        reasons = [*self.remarks, *(reason for reason in solution.reasons if "every feasible plan" not in reason)]
        return replace(solution, verdict=verdict, reasons=reasons, relaxed_objective=self.relaxed_objective)


def needs_preparing(model: Model) -> bool:
    return bool(model.levels or "chosen times" in model.features or (model.delays and model.free_end))


def prepare(model: Model, guess: Trajectory | None, tol: float, monitor: Monitor) -> Prepared:
    """`guess` is in the model's own terms. Raises SolveError."""
    try:
        if not model.levels:
            return Prepared(*in_best_order(model, guess, monitor))
        from ocp.solving.levels.search import search_levels

        found = search_levels(model, guess, tol, monitor)
    except MethodFailure as failure:
        raise SolveError(failure.status, failure.reasons) from None
    return Prepared(found.best.form, found.best.solved, found.relaxed_objective, found.remarks)
