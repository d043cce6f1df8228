"""The short summary that `ocp solve` and `ocp simulate` print."""

from __future__ import annotations

from ocp.report import futures, summary
from ocp.report.alternatives import described
from ocp.report.outcomes import FEW
from ocp.report.schedule import stretches, when
from ocp.report.tables import print_table
from ocp.solving.record import SolutionRecord

_SWITCHES_SHOWN = 6


def print_summary(solution: SolutionRecord) -> None:
    model = solution._model
    lines = [f"{model.name}: {solution.status}"]
    lines += [f"  {label}: {value}" for label, value in summary.headline(solution).items()]
    if solution.status != "simulated":
        lines += [f"  Verdict: {solution.verdict}", *(f"    - {reason}" for reason in solution.reasons)]
    lines += [
        f"  {line}"
        for line in (
            *summary.breaches(solution),
            *_switches(solution),
            *described(solution),
            *futures.described(solution),
        )
    ]
    print(*map(_printable, lines), "", sep="\n")
    baselines = [] if solution._futures.scenarios else solution._quick_baselines[-1:]
    header, rows, remarks = summary.outcome_table(solution, baselines)
    print_table(header, ([_printable(cell) for cell in row] for row in rows))
    for remark in remarks:
        print(_printable(remark))
    if 1 < len(solution._futures.scenarios) <= FEW:
        header, rows = futures.scenario_table(solution)
        print()
        print_table(list(map(_printable, header)), ([_printable(cell) for cell in row] for row in rows))


def _switches(solution: SolutionRecord) -> list[str]:
    switching = {name: times for name, times in solution.switches.items() if times and solution.status == "optimal"}
    model, lines = solution._model, []
    for name, times in list(switching.items())[: FEW // 2]:
        if (control := model.control_names.index(name)) in [one.control for one in model.levels]:
            lines += [f"{name} = {level} from t = {when(model, t)}" for t, _, level in stretches(solution, control)][
                : 2 * FEW
            ]
            continue
        listed = ", ".join(when(model, t) for t in times[:_SWITCHES_SHOWN])
        more = f" and {len(times) - _SWITCHES_SHOWN} more times" if len(times) > _SWITCHES_SHOWN else ""
        lines.append(f"{name} meets or leaves a bound at t = {listed}{more}")
    if len(switching) > FEW // 2:
        lines.append(f"{len(switching) - FEW // 2} more controls switch; --json and --out list them all")
    return lines


def _printable(text: str) -> str:
    """A name from a file must not be able to move the cursor."""
    return "".join(mark if mark.isprintable() else " " for mark in text)
