"""Simulate one plan in many scenarios."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace

import numpy as np

from ocp.errors import InputError
from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise, gauss, spread
from ocp.numerics.trajectory import Trajectory
from ocp.parallel import available_cores, run_tasks
from ocp.solving.futures import QUANTILES, Risk
from ocp.solving.sampling import own_controls
from ocp.solving.sharing import stem_and_member
from ocp.solving.violations import Limits, along
from ocp.transforms.scenario_copies import ScenarioCopies
from ocp.transforms.scenarios import Scenario

# Scenarios are integrated together, up to this many states, since a small model's time goes into Python and not sums.
_STATES_IN_A_BATCH = 250
# Starting a worker takes about as long as this many batches.
_BATCHES_PER_WORKER = 20
_BAND_TIMES = 121


def run_scenarios(
    model: Model, controls: Piecewise, scenarios: Sequence[Scenario], p: Array | None = None
) -> list[Trajectory | None]:
    """A run for each scenario, or None where the model fails. `p` gives the decisions and the final time."""
    p = model.p if p is None else p
    return [run for batch in _batches(model, scenarios) for run in _run_batch(model, controls, batch, p)]


def _batches(model: Model, scenarios: Sequence[Scenario]) -> list[Sequence[Scenario]]:
    # Jumps have costs that a shared run would mix, and each scenario's own discontinuities would cut it up for all.
    apart = model.features - {"levels", "control ends"} or any(
        name in model.timing_parameters for one in scenarios for name in one.parameters
    )
    size = 1 if apart else max(1, _STATES_IN_A_BATCH // model.nx)
    return [scenarios[k : k + size] for k in range(0, len(scenarios), size)]


def _run_batch(model: Model, controls: Piecewise, batch: Sequence[Scenario], p: Array) -> list[Trajectory | None]:
    if len(batch) > 1:
        with suppress(IntegrationError, InputError):
            copies = ScenarioCopies(model, batch)
            runs = copies.split(integrate(copies.model, controls, p=p, patient=False))
            return [replace(run, objective=_objective(model, run)) for run in runs]
    return [_run_alone(model, controls, scenario, p) for scenario in batch]


def _run_alone(model: Model, controls: Piecewise, scenario: Scenario, p: Array) -> Trajectory | None:
    try:
        return integrate(scenario.applied_to(model), controls, p=scenario.vector(model, p), patient=False)
    except IntegrationError:
        return None


def _objective(model: Model, run: Trajectory) -> float:
    nodes, weights = (np.zeros(1), np.ones(1)) if model.discrete else gauss(20)
    running = along(model.running, run, spread(run.states.edges, nodes).ravel())[0].reshape(-1, len(nodes))
    closing_cost = float(model.terminal_cost(run.states(run.end)[0], run.parameters))
    return float(np.diff(run.states.edges) @ running @ weights) + closing_cost


@dataclass(frozen=True)
class _Trials:
    """What a worker does with a batch: for each draw, the limits broken and the states at `t`, or None."""

    model: Model
    controls: Piecewise
    p: Array
    t: Array

    def __call__(self, batch: Sequence[Scenario]) -> list[tuple[list[str], Array] | None]:
        limits, runs = Limits(self.model), _run_batch(self.model, self.controls, batch, self.p)
        return [
            (list(limits.sizes_of_broken(run)), run.states(self.t).astype(np.float32)) if run else None for run in runs
        ]


def assess_risk(
    model: Model,
    plan: Trajectory,
    draws: Sequence[Scenario],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Risk | None:
    """Ctrl-C ends the trials, and the result then rests on those that are done. None if there are none."""
    t = plan.states.edges if model.discrete else np.linspace(plan.start, plan.end, _BAND_TIMES)
    trials, batches = _Trials(model, own_controls(model, plan), plan.parameters, t), _batches(model, draws)
    workers = workers or max(1, min(available_cores(), len(batches) // _BATCHES_PER_WORKER))
    results: list[tuple[list[str], Array] | None] = []
    with suppress(KeyboardInterrupt), closing(run_tasks(trials, batches, workers=workers, scheduler=scheduler)) as done:
        for outcome in done:
            if outcome.error:
                raise outcome.error
            results += outcome.value
            if progress:
                progress(f"trying the plan in fresh draws: {len(results)} of {len(draws)}")
    if not results:
        return None
    ran = [result for result in results if result]
    bands = {}
    if ran:
        states = np.array([values for _, values in ran])
        for name, members in _families(model).items():
            bands[name] = np.quantile(states[:, :, members].sum(axis=2), QUANTILES, axis=0)
    kept = sum(not broken for broken, _ in ran)
    counts = Counter(name for broken, _ in ran for name in set(broken))
    limits = dict(sorted(counts.items(), key=lambda item: (-item[1], item[0])))
    return Risk(len(results), len(results) - kept, len(results) - len(ran), limits, (t, bands))


def _families(model: Model) -> dict[str, list[int]]:
    """Each state, and each sum over a group."""
    found: dict[str, list[int]] = {}
    for k, name in enumerate(model.state_names):
        for key in {name, stem_and_member(name)[0]}:
            found.setdefault(key, []).append(k)
    return found
