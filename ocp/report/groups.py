"""Who gets what and when, for a control over groups."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise, merge_edges
from ocp.numerics.trajectory import Trajectory
from ocp.report import schedule
from ocp.report.outcomes import Series, each, families, limited_first, peaks_and_finals
from ocp.report.summary import Table
from ocp.solving.record import SolutionRecord
from ocp.solving.sampling import definitions_along
from ocp.solving.sharing import SharedLimit, group_sizes, stem_and_member

_MOST_PERIODS = 106
_DEFINITIONS_SHOWN = 2


@dataclass(frozen=True, eq=False)
class Allocation:
    """`amounts` has a row for each period between the `edges`, and a column for each group.

    An amount is what the group takes of the shared limit, such as doses; without one, the control summed over time.
    """

    series: Series
    groups: list[str]
    edges: Array
    amounts: Array
    limit: SharedLimit | None
    sizes: Array
    # The parameter that holds the sizes, if they are known to be populations
    population: str
    pro_rata: Array | None  # each group's total
    value: Array | None  # of one more unit of the limit, in each period

    @property
    def period(self) -> str:
        length = self.edges[1] - self.edges[0]
        return "week" if length == 7 else "period"


def allocations(solution: SolutionRecord) -> list[Allocation]:
    """One for each family of controls that shares a limit, or has at least three members."""
    model, plan, found = solution._model, solution._trajectory, []
    if solution.status not in ("optimal", "simulated") or not solution._has_plan:
        return []
    for family in families(model, model.control_names):
        limits: list[SharedLimit | None] = [one for one in solution._shared_limits if one.controls[0] in family.members]
        for limit in limits or [None] * (len(family.members) > 2):
            members = limit.controls if limit else list(family.members)
            groups = [stem_and_member(model.control_names[j])[1] for j in members]
            edges, other = _periods(solution, members[0]), limit and solution._pro_rata
            found.append(
                Allocation(
                    Series(family.name, tuple(members), family.label, family.unit),
                    groups,
                    edges,
                    _amounts(solution, plan, limit, members, edges),
                    limit,
                    *group_sizes(model, plan, groups),
                    _amounts(solution, other.trajectory, limit, members, edges).sum(axis=0) if other else None,
                    limit.value(plan, edges) if limit else None,
                )
            )
    return found


def _periods(solution: SolutionRecord, control: int) -> Array:
    """Those for which the control is held; or weeks, if time is in days; or about 25 round ones."""
    model, span = solution._model, solution.final_time - solution._model.start
    length = model.hold[control] if isinstance(model, Model) else 0
    if not 0 < span <= length * _MOST_PERIODS:
        in_days = model.start_date or model.time_unit.casefold() in ("", "day", "days")
        length = 7 if in_days and 4 <= span / 7 <= _MOST_PERIODS else schedule.period(solution, most=25)
    return schedule.period_edges(solution, length)


def _amounts(
    solution: SolutionRecord, run: Trajectory, limit: SharedLimit | None, members: list[int], edges: Array
) -> Array:
    sums = _summed(solution, run, lambda t: limit.use(run, t) if limit else run.controls(t)[:, members], edges)
    return np.where(np.abs(sums) < 1e-6 * np.abs(sums).max(axis=1, keepdims=True), 0, sums)


def _summed(solution: SolutionRecord, run: Trajectory, function: Callable[[Array], Array], edges: Array) -> Array:
    """Over each period."""
    pieces = merge_edges(run.states.edges, run.controls.edges)
    if solution._model.discrete:
        return np.diff(Piecewise.steps(pieces, function(pieces[:-1])).integral()(edges), axis=0)
    return np.diff(Piecewise.sampled(pieces, 8, function).integral()(edges), axis=0)


def by_period(solution: SolutionRecord, shares: list[Allocation]) -> Table:
    """A row for each control, period and group."""
    rows: list[list[object]] = [
        [one.series.name, start, end, schedule.date_of(solution._model, start), group, amount, value]
        for one in shares
        for start, end, amounts, value in zip(
            one.edges,
            one.edges[1:],
            one.amounts,
            one.value if one.value is not None else [None] * len(one.edges),
            strict=False,
        )
        for group, amount in zip(one.groups, amounts, strict=True)
    ]
    return ["control", "from", "to", "date", "group", "amount", "value_of_one_more"], rows


def by_group(solution: SolutionRecord, share: Allocation) -> Table:
    """Each group's total and outcomes, under the plan and under pro rata sharing or else with no control."""
    other = solution._pro_rata if share.pro_rata is not None else solution._without_control
    beside = "pro rata" if share.pro_rata is not None else other and other.title
    columns: dict[str, Array] = {"Population": share.sizes} if share.population else {}
    columns["Total"] = share.amounts.sum(axis=0)
    if share.pro_rata is not None:
        columns["Total, pro rata"] = share.pro_rata
    own = _outcomes(solution, solution._trajectory, share.groups)
    theirs = _outcomes(solution, other.trajectory, share.groups) if other else {}
    for name, values in own.items():
        columns |= {name: values} | ({f"{name}, {beside}": theirs[name]} if theirs else {})
    return ["Group", *columns], [
        [group, *row] for group, row in zip(share.groups, np.transpose(list(columns.values())).tolist(), strict=True)
    ]


def _outcomes(solution: SolutionRecord, run: Trajectory, groups: list[str]) -> dict[str, Array]:
    """The sums over time of the groups' first definitions, such as their cases; or else a state's peaks."""
    model, found = solution._model, {}
    if isinstance(model, Model) and model.declared_definitions:
        ends = np.array([run.start, run.end])
        sums = _summed(solution, run, lambda t: np.transpose(list(definitions_along(model, run, t).values())), ends)[0]
        for stem, places in list(_over(model.declared_definitions, groups).items())[:_DEFINITIONS_SHOWN]:
            found[f"Sum of {stem}"] = sums[places]
    states, singles = _over(model.state_names, groups), each(model, model.state_names)
    stems = [stem for one in limited_first(solution) if (stem := stem_and_member(one.name)[0]) in states]
    for stem in stems[: _DEFINITIONS_SHOWN - len(found)]:
        found[f"Peak of {stem}"] = peaks_and_finals(run, [singles[k] for k in states[stem]])[:, 0]
    return found


def _over(names: tuple[str, ...], groups: list[str]) -> dict[str, list[int]]:
    """The families that have a member for every group, with the places of those."""
    places = {stem_and_member(name): k for k, name in enumerate(names)}
    stems = dict.fromkeys(stem for stem, _ in places)
    return {s: [places[s, group] for group in groups] for s in stems if all((s, group) in places for group in groups)}
