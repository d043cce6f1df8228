"""The report on a solve or a simulation, and the shorter view of it in a notebook."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal

from ocp.model.model import Model
from ocp.report import schedule, summary
from ocp.report.alternatives import add_alternatives
from ocp.report.evidence_sections import add_evidence, add_mathematics, add_provenance
from ocp.report.futures import add_futures, alarms
from ocp.report.groups import allocations
from ocp.report.margin_sections import add_prices, add_sensitivities
from ocp.report.outcomes import FEW, each, leading_states
from ocp.report.page import Page
from ocp.report.tables import number
from ocp.solving.baselines import Baseline
from ocp.solving.record import SolutionRecord

_MAX_CALENDAR_MONTHS = 26
_VERDICTS: dict[str, tuple[Literal["good", "warning", "bad"], str]] = {
    "verified": (
        "good",
        "Two methods agree on this plan, a separate simulation confirms it, and no other plan tried is better.",
    ),
    "checked": (
        "warning",
        "One method found this plan. It meets the conditions of optimality, and a separate simulation confirms it.",
    ),
    "unverified": ("bad", "This plan has not passed the checks. Read the reasons before relying on any figure here."),
}


def notebook_view(solution: SolutionRecord) -> str:
    page = Page(solution._model.name)
    page.subsection(solution._model.name)
    _opening(page, solution)
    page.table(["", "Value"], summary.headline(solution).items())
    _outcome_table(page, solution, solution._quick_baselines)
    return page.fragment()


def report(solution: SolutionRecord, opening: Callable[[Page], None] | None = None) -> Page:
    """`opening` adds what should come first after the key figures."""
    from ocp.report.group_figures import add_groups

    model = solution._model
    page = Page(model.name, model.description)
    _opening(page, solution)
    page.facts(_key_figures(solution))
    if opening:
        opening(page)
    if model.nu and solution._has_plan:
        _plan(page, solution)
    add_groups(page, solution, allocations(solution))
    _outcomes(page, solution)
    add_futures(page, solution)
    add_alternatives(page, solution)
    if solution._margins:
        add_prices(page, solution)
        add_sensitivities(page, solution)
    if solution.checks or solution.methods:
        add_evidence(page, solution)
    if isinstance(model, Model):
        add_mathematics(page, model, conditions=solution.status != "simulated")
    add_provenance(page, solution)
    return page


def _opening(page: Page, solution: SolutionRecord) -> None:
    if solution.status == "simulated":
        replanned = "The plan was solved again as time passed, and followed in a world with the true values."
        page.banner("Simulation.", replanned if solution._futures.replans else "Nothing was optimised.", "warning")
    elif solution.status == "optimal":
        tone, meaning = _VERDICTS[solution.verdict]
        page.banner(f"Verdict: {solution.verdict}.", meaning, tone)
    else:
        page.banner(f"No solution: {solution.status}.", "What follows is the solver's last iterate, not a plan.", "bad")
    page.bullets(solution.reasons)
    if breaches := summary.breaches(solution):
        page.banner("A limit is broken.", " ".join(breaches), "bad")
    for headline, text in alarms(solution):
        page.banner(headline, text, "warning")


def _key_figures(solution: SolutionRecord) -> dict[str, str]:
    facts = summary.headline(solution)
    if "Objective" in facts:
        aim = "" if solution.status == "simulated" else ", maximised" if solution._model.maximize else ", minimised"
        del facts["Objective"]
        facts = {f"Objective{aim}": f"{solution.objective:.6g}"} | facts
    for baseline in solution._baselines:
        facts.pop(f"With {baseline.title}", None)
        facts[f"With {baseline.title}" + " (breaks a constraint)" * bool(baseline.violations)] = (
            f"{baseline.trajectory.objective:.6g}"
        )
    return facts


def _plan(page: Page, solution: SolutionRecord) -> None:
    from ocp.report.plots import control_series, page_panel
    from ocp.report.variable_panels import draw_control

    model = solution._model
    page.section("The plan" if solution.status in ("optimal", "simulated") else "The last iterate")
    for series in control_series(model):
        page_panel(page, f"{series.title} over time", draw_control, solution, series, solution._baselines)
    if solution.status not in ("optimal", "simulated"):
        return
    controls = each(model, model.control_names)
    rows = [
        (one.title, schedule.when(model, start), schedule.when(model, end), course)
        for one in controls
        for start, end, course in schedule.stretches(solution, one.members[0])
    ]
    page.excerpt(["Control", "From t", "To t", "Course"], rows, "schedule.csv", numeric_from=4)
    edges, means = schedule.period_means(solution, schedule.period(solution))
    if model.start_date and schedule.period(solution) == 1 and len(edges) * model.nu <= 31 * _MAX_CALENDAR_MONTHS:
        for one, daily in zip(controls, means.T, strict=True):
            factor = schedule.calendar_factor(daily)
            caption = f"Daily means of {one.title}" + f", times {factor:,.9g}" * (factor > 1)
            caption += f"; the unit is: {one.unit}" * bool(one.unit)
            page.calendar(schedule.months(model.start_date, factor * daily), caption)
    elif model.nu <= FEW // 2:
        edges, means = schedule.period_means(solution, schedule.period(solution, most=20))
        times = [schedule.when(model, t) for t in edges]
        periods = [(a, b, *row) for a, b, row in zip(times, times[1:], means.tolist(), strict=False)]
        page.table(["From t", "To t", *model.control_names], periods, "The mean of each control in each period", 2)


def _outcome_table(page: Page, solution: SolutionRecord, baselines: Sequence[Baseline]) -> None:
    header, rows, remarks = summary.outcome_table(solution, baselines)
    # Two tables, since one would be too wide for a phone.
    final = header.index("Final")
    page.table(header[:final], (row[:final] for row in rows))
    page.table([header[0], *header[final:]], ([row[0], *row[final:]] for row in rows))
    page.bullets(remarks)


def _outcomes(page: Page, solution: SolutionRecord) -> None:
    from ocp.report.plots import page_panel
    from ocp.report.variable_panels import draw_state

    model, baselines = solution._model, solution._baselines
    page.section("Outcomes")
    page.bullets(_comparison(solution, baseline) for baseline in baselines)
    if solution._comparable and solution._comparisons is None and solution._best_constant is None:
        page.text("No constant control was found that keeps all the constraints.")
    if solution._comparable and solution._without_control is None:
        page.text("The model cannot be simulated to the end with its controls at their defaults.")
    _outcome_table(page, solution, baselines)
    for series in leading_states(model, solution._trajectory, baselines[0].trajectory if baselines else None):
        page_panel(page, f"{series.summed} over time", draw_state, solution, series, baselines)


def _comparison(solution: SolutionRecord, baseline: Baseline) -> str:
    model, other = solution._model, baseline.trajectory
    levels = [f"{n} = {number(v)}" for n, v in zip(model.control_names, other.controls(other.start)[0], strict=False)]
    levels += [f"{(*model.parameter_names, 'tf')[k]} = {number(other.parameters[k])}" for k in model.free]
    constant = len(other.controls.edges) == 2 and not other.controls.coefficients[:, 1:, : model.nu].any()
    setting = f" ({', '.join(levels)})" if constant and len(levels) <= FEW else ""
    sentence = f"With {baseline.title}{setting} the objective is {summary.objective_of(model, baseline)}."
    gain = (solution.objective - other.objective) * (1 if model.maximize else -1)
    if baseline.violations:
        return sentence
    size = max(abs(other.objective), *(1e-3 * abs(b.trajectory.objective) for b in solution._baselines))
    if abs(gain) <= 1e-4 * size:
        return f"{sentence} That is practically as good as the plan."
    share = f" ({number(100 * abs(gain / other.objective), 3)}%)" if other.objective * solution.objective > 0 else ""
    if gain < 0 and solution.status == "simulated":
        return f"{sentence} The plan is worse by {number(-gain)}{share}."
    if gain < 0:
        return f"{sentence} The plan is worse by {number(-gain)}{share}, so it is not the best there is: try --starts."
    return f"{sentence} The plan is better by {number(gain)}{share}" + (
        ", by breaking a limit." if solution.violations else "."
    )
