"""Words and tables on scenarios, fresh draws, replanning and the day after."""

from __future__ import annotations

from collections import Counter

from ocp.report.outcomes import FEW, limited_first, peaks_and_finals
from ocp.report.page import Page
from ocp.report.schedule import when
from ocp.report.summary import Table, breach, limit_in_words
from ocp.report.tables import number
from ocp.solving.record import SolutionRecord

# From this chance of breaking a limit, the report warns at its top.
_ALARMING = 0.05
_PANELS = 4


def described(solution: SolutionRecord) -> list[str]:
    """For the terminal."""
    warning = [f"Warning: {text}" for text in _day_after(solution)]
    return [*_safety(solution), *_risk(solution), *_replanning(solution), *warning]


def alarms(solution: SolutionRecord) -> list[tuple[str, str]]:
    """Headline and text of what a reader of the report must not miss."""
    risky = solution.risk and solution.risk["chance"] >= _ALARMING
    found = [("The plan may well break a limit.", text) for text in _risk(solution)[:1] if risky]
    return found + [("The plan only postpones.", text[0].upper() + text[1:]) for text in _day_after(solution)]


def _safety(solution: SolutionRecord) -> list[str]:
    if not (nominal := solution.nominal):
        return []
    cost, base = nominal["cost_of_safety"], abs(nominal["objective"])
    cost = 0.0 if abs(cost) < 1e-6 * base else cost
    share = f" ({number(100 * cost / base, 3)}%)" if base else ""
    return [
        f"Safety costs {number(cost)}{share} at the model's own values, against the nominal plan made for those alone.",
        f"The nominal plan breaks a limit in {nominal['broken']} of the {len(solution.scenarios)} scenarios.",
    ]


def _risk(solution: SolutionRecord) -> list[str]:
    if not (risk := solution.risk):
        return []
    lines = [
        f"The chance of breaking a limit is {risk['chance']:.1%} ({risk['low']:.1%} to {risk['high']:.1%}): "
        f"{risk['broken']:,} of {risk['draws']:,} fresh draws from the fit."
    ]
    if len(risk["limits"]) > 1:
        limits = list(risk["limits"].items())[: FEW // 2]
        lines.append(f"By limit: {'; '.join(f'{limit_in_words(name)} {share:.1%}' for name, share in limits)}.")
    return lines + [f"That includes {risk['failed']:,} that could not be simulated."] * bool(risk["failed"])


def _replanning(solution: SolutionRecord) -> list[str]:
    if not (replans := solution.replans):
        return []
    statuses, verdicts = (
        ", ".join(f"{count} {word}" for word, count in Counter(words).items())
        for words in ([one["status"] for one in replans], [one["verdict"] for one in replans])
    )
    return [f"Solves: {statuses}; {verdicts}."]


def _day_after(solution: SolutionRecord) -> list[str]:
    if not (later := solution.day_after) or not later["violations"]:
        return []
    where = "in a scenario, " * bool(solution.scenarios)
    broken = breach(solution._model, later["violations"][0])
    return [f"{where}lifting the measures when the plan ends breaks {broken}."]


def scenario_table(solution: SolutionRecord) -> tuple[list[str], list[list[str]]]:
    """For reading: the first few parameters, and the peaks of the first few states."""
    header, rows = all_scenarios(solution)
    objective = header.index("objective")
    kept = [*range(min(objective, 5)), *range(objective, min(objective + 3, len(header)))]
    titles = [header[k].capitalize() if k in (0, 1) or k == objective else header[k] for k in kept]
    return titles, [[number(cell) if isinstance(cell := row[k], float) else str(cell) for k in kept] for row in rows]


def all_scenarios(solution: SolutionRecord) -> Table:
    runs, series = solution._futures.scenarios, limited_first(solution)
    model = solution._model
    parameters = list(dict.fromkeys(name for run in runs for name in run.scenario.parameters))
    starts = list(dict.fromkeys(name for run in runs for name in run.scenario.initial))
    rows: list[list[object]] = [
        [
            run.scenario.name,
            run.scenario.weight,
            *(float(run.trajectory.parameters[model.parameter_names.index(name)]) for name in parameters),
            *(float(run.trajectory.states(model.start)[0, model.state_names.index(name)]) for name in starts),
            run.trajectory.objective,
            *peaks_and_finals(run.trajectory, series)[:, 0].tolist(),
        ]
        for run in runs
    ]
    peaks = [f"peak of {one.name}" for one in series]
    return ["name", "weight", *parameters, *(f"{name}(0)" for name in starts), "objective", *peaks], rows


def add_futures(page: Page, solution: SolutionRecord) -> None:
    from ocp.report.future_figures import draw_day_after, draw_fan
    from ocp.report.plots import page_panel

    futures, shown = solution._futures, limited_first(solution)[:_PANELS]
    if solution.scenarios or solution.risk:
        page.section("If the parameters are otherwise")
        page.bullets([*_safety(solution), *_risk(solution)])
    if solution.risk:
        page.text(
            "The solve did not see these draws, and the plan stays as it is in all of them. The chance covers what the "
            "fit leaves uncertain, not faults of the model or changes yet to come."
        )
    for series in shown if futures.risk or len(futures.scenarios) > 1 else ():
        page_panel(page, f"The spread of {series.summed} under the plan", draw_fan, solution, series)
    if futures.scenarios:
        page.excerpt(*scenario_table(solution), "scenarios.csv")
    if replans := solution.replans:
        page.section("Replanning")
        page.text("Each solve starts from the true state and uses the model's values.", " ", *_replanning(solution))
        rows = [
            (when(solution._model, one["t"]), one["status"], one["verdict"], "; ".join(one["reasons"]))
            for one in replans
        ]
        page.excerpt(["At t", "Status", "Verdict", "Remarks"], rows, "result.json", numeric_from=4)
    if later := solution._day_after:
        page.section("The day after")
        page.text(
            "The objective ignores what follows the plan's end. Here the model runs on for as long again, with the "
            "controls at their defaults. If a wave follows, plan further ahead, or add a cost or a limit at the end."
        )
        page.bullets(f"It breaks {breach(solution._model, one)}." for one in later.violations[: FEW // 2])
        for series in shown:
            page_panel(page, f"{series.summed} during and after the plan", draw_day_after, solution, later, series)
