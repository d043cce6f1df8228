"""The figures about a solution that the terminal, the notebook and the report all show."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ocp.model.model import Outline
from ocp.report.outcomes import FEW, each, leading_states, peaks_and_finals, shown
from ocp.report.schedule import when
from ocp.report.tables import number
from ocp.solving.baselines import Baseline
from ocp.solving.record import SolutionRecord
from ocp.solving.violations import Violation

Table = tuple[list[str], list[list[object]]]


def own_title(solution: SolutionRecord) -> str:
    return {"optimal": "plan", "simulated": "simulation"}.get(solution.status, "last iterate")


def headline(solution: SolutionRecord) -> dict[str, str]:
    model, facts = solution._model, {}
    if getattr(model, "has_objective", solution.status != "simulated" or solution.objective != 0):
        facts["Objective"] = f"{solution.objective:.9g}"
    if count := len(solution._futures.scenarios):
        facts[f"It is the {'worst' if solution._futures.worst_case else 'mean'} over"] = (
            f"{count} scenario{'s' * (count > 1)}"
        )
    for baseline in solution._quick_baselines:
        facts[f"With {baseline.title}"] = objective_of(model, baseline)
    if (relaxed := solution.relaxed_objective) is not None:
        gap = f" (the plan is {number(100 * abs(solution.objective / relaxed - 1), 2)}% worse)" if relaxed else ""
        facts["With levels mixed freely"] = f"{relaxed:.6g}{gap}"
    for name, phase in list(solution.phases.items())[:FEW]:
        facts[f"Phase {name}"] = f"t = {when(model, phase['start'], 4)} to {when(model, phase['end'], 4)}"
    if model.free_end:
        facts["Final time"] = when(model, solution.final_time)
    decisions = list(solution.decisions.items())
    facts |= {f"Decision {name}": number(value, 6) for name, value in decisions[:FEW]}
    if len(decisions) > FEW:
        facts["Further decisions"] = str(len(decisions) - FEW)
    for method in solution.methods.values():
        if method.get("starts", 1) != 1:
            facts["Starts that reached this plan"] = f"{method.get('reached')} of {method['starts']}"
    if names := solution.open_controls:
        facts["Left open over most of the horizon"] = ", ".join(names[:FEW]) + ", ..." * (len(names) > FEW)
    if len(solution.local_optima) > 1:
        facts["Local optima found"] = ", ".join(f"{value:.7g}" for value in solution.local_optima[:FEW])
    return facts


def objective_of(model: Outline, baseline: Baseline) -> str:
    objective = f"{baseline.trajectory.objective:.6g}" + f" ({baseline.verdict})" * bool(baseline.verdict)
    broken = baseline.violations
    others = f", and {len(broken) - 1} more limit{'s' * (len(broken) > 2)}" * (len(broken) > 1)
    return f"{objective}, but it breaks {breach(model, broken[0])}{others}" if broken else objective


def breach(model: Outline, violation: Violation) -> str:
    """A broken limit, in words that can follow "it breaks"."""
    first, worst_time, excess = violation["first"], violation["worst_time"], number(violation["worst"])
    limit = limit_in_words(violation["constraint"])
    if first == worst_time:
        return f"{limit} at t = {when(model, first, 4)}, by {excess}"
    return f"{limit} from t = {when(model, first, 4)}, at worst by {excess} at t = {when(model, worst_time, 4)}"


def limit_in_words(name: str) -> str:
    for prefix, words in (("in total, ", "the limit on the total of "), ("at the end, ", "the final limit ")):
        if name.startswith(prefix):
            return words + name.removeprefix(prefix)
    own = name.startswith(
        ("max of ", "min of ", "max_rate of ", "dwell of ", "max_switches of ", "initial value of ", "final value of ")
    )
    return f"the {name}" if own else f"the limit {name}"


def breaches(solution: SolutionRecord) -> list[str]:
    """A sentence for each of the first few limits that the run breaks."""
    broken, most = solution.violations, FEW // 2
    lines = [f"The {own_title(solution)} breaks {breach(solution._model, one)}." for one in broken[:most]]
    return lines + [f"It breaks {len(broken) - most} more limits; --json lists them all."] * (len(broken) > most)


def outcome_table(
    solution: SolutionRecord, baselines: Sequence[Baseline]
) -> tuple[list[str], list[list[str]], list[str]]:
    """Header, rows and remarks: the peak and final value of the leading states, beside those of the baselines."""
    model, plan = solution._model, solution._trajectory
    series = leading_states(model, plan, baselines[0].trajectory if baselines else None)
    own, *others = (peaks_and_finals(run, series) for run in (plan, *(b.trajectory for b in baselines)))
    for values in (own, *others):
        # No method resolves a final value so far below the peak.
        values[np.abs(values[:, 2]) < 1e-12 * np.abs(values[:, 0]), 2] = 0
    titles = [baseline.title for baseline in baselines]
    header = ["State", "Peak", "at t", *(f"Peak, {x}" for x in titles), "Final", *(f"Final, {x}" for x in titles)]
    rows = []
    for k, one in enumerate(series):
        peak, time, final = own[k]
        peaks, finals = ([number(other[k, column]) for other in others] for column in (0, 2))
        rows.append([one.summed, number(peak), number(time), *peaks, number(final), *finals])
    hidden = len(shown(model, model.state_names)) - len(series)
    remarks = [f"{hidden} more states change less; outcomes.csv, from --out, has them all."] * (hidden > 0)
    if len(solution._futures.scenarios) > 1:
        highest = np.max(
            [peaks_and_finals(run.trajectory, series)[:, 0] for run in solution._futures.scenarios], axis=0
        )
        header.insert(3, "Highest peak")
        for row, peak in zip(rows, highest, strict=True):
            row.insert(3, number(peak))
        remarks.append("The highest peak is that of any scenario; the other columns are for central values.")
    return header, rows, remarks


def all_outcomes(solution: SolutionRecord, baselines: Sequence[Baseline]) -> Table:
    """A row for each state in each scenario."""
    series = each(solution._model, solution._model.state_names)
    runs = {own_title(solution): solution._trajectory} | {b.title: b.trajectory for b in baselines}
    runs |= {f"plan in scenario {run.scenario.name}": run.trajectory for run in solution._futures.scenarios}
    rows: list[list[object]] = [
        [title, one.name, *values.tolist(), run.objective]
        for title, run in runs.items()
        for one, values in zip(series, peaks_and_finals(run, series), strict=True)
    ]
    return ["scenario", "state", "peak", "peak_time", "final", "objective"], rows


def sensitivity_rows(solution: SolutionRecord) -> list[tuple[str, float, float, float]]:
    """Parameter, value, derivative and elasticity, the most influential first."""
    values, objective = solution.parameters, solution.objective
    rows = [
        (name, values[name], slope, slope * values[name] / abs(objective) if objective else np.nan)
        for name, slope in solution.sensitivities.items()
    ]
    return sorted(rows, key=lambda row: -np.nan_to_num(abs(row[1] * row[2]), nan=np.inf))
