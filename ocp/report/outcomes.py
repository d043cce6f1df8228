"""Peaks and final values, and the grouping that keeps a model of 300 states readable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ocp.model.model import Model, Outline
from ocp.numerics.arrays import Array
from ocp.numerics.piecewise import Piecewise, spread
from ocp.numerics.trajectory import Trajectory
from ocp.solving.record import SolutionRecord
from ocp.solving.sampling import without_rounding
from ocp.solving.sharing import stem_and_member

# Up to this many states or controls are shown one by one.
FEW = 12


@dataclass(frozen=True)
class Series:
    """One variable, or a family such as S[young], S[old], by its places among the states or the controls."""

    name: str
    members: tuple[int, ...]
    label: str
    unit: str

    @property
    def title(self) -> str:
        return f"{self.label} ({self.name})" if self.label and self.label != self.name else self.name

    @property
    def summed(self) -> str:
        return self.title if len(self.members) == 1 else f"{self.title}, sum of {len(self.members)}"


def each(model: Outline, names: Sequence[str]) -> list[Series]:
    return [Series(name, (k,), _label(model, name), model.units.get(name, "")) for k, name in enumerate(names)]


def _label(model: Outline, name: str) -> str:
    """Without the "(young)" that would repeat the subscript of S[young]."""
    label = model.labels.get(name, "")
    return label.rpartition(" (")[0] if "[" in name and label.endswith(")") and " (" in label else label


def families(model: Outline, names: Sequence[str]) -> list[Series]:
    """Variables that have the same unit and differ only in a subscript or a closing number, together."""
    groups: dict[tuple[str, str], list[Series]] = {}
    for single in each(model, names):
        groups.setdefault((stem_and_member(single.name)[0], single.unit), []).append(single)
    found = []
    for (stem, unit), group in groups.items():
        label = group[0].label if len({single.label for single in group}) == 1 else ""
        found.append(Series(stem, tuple(s.members[0] for s in group), label, unit) if len(group) > 1 else group[0])
    return found


def shown(model: Outline, names: Sequence[str]) -> list[Series]:
    return each(model, names) if len(names) <= FEW else families(model, names)


def leading_states(model: Outline, plan: Trajectory, baseline: Trajectory | None) -> list[Series]:
    """All the states or their families; or of too many, those that the plan changes most, in the model's order."""
    series = shown(model, model.state_names)
    if len(series) <= FEW:
        return series
    t = np.linspace(plan.start, plan.end, 50)
    own = totals(plan.states, series)(t)
    other = totals(baseline.states, series)(t) if baseline else own[:1]
    change = np.abs(own - other).max(0) / (np.maximum(np.abs(own), np.abs(other)).max(0) + 1e-300)
    return [series[k] for k in sorted(np.argsort(-change, kind="stable")[:FEW])]


def limited_first(solution: SolutionRecord) -> list[Series]:
    """The leading states: those with a max first, then the infected, and last those that never rise."""
    model = solution._model
    capped = np.isfinite(model.x_bounds[1]) if isinstance(model, Model) else np.zeros(model.nx, dtype=bool)
    infected = model.epidemic.infected if isinstance(model, Model) and model.epidemic else ()
    series = leading_states(model, solution._trajectory, None)
    only_falls = peaks_and_finals(solution._trajectory, series)[:, 1] == model.start
    ranks = [
        (not capped[one.members[0]], model.state_names[one.members[0]] not in infected, falls)
        for one, falls in zip(series, only_falls, strict=True)
    ]
    return [series[k] for k in sorted(range(len(series)), key=ranks.__getitem__)]


def totals(function: Piecewise, series: Sequence[Series]) -> Piecewise:
    columns = [function.coefficients[:, :, list(one.members)].sum(axis=2) for one in series]
    return Piecewise(function.edges, np.stack(columns, axis=2))


def peaks_and_finals(trajectory: Trajectory, series: Sequence[Series]) -> Array:
    """A row for each series: its peak, the time of the peak, and its final value."""
    states = totals(trajectory.states, series)
    t = np.unique(spread(states.edges, np.linspace(0, 1, 2 * states.degree if states.degree > 1 else 2)))
    rows = []
    for k, best in enumerate(states(t).argmax(axis=0)):
        one = states.select([k])
        near = np.append(t[best], np.linspace(t[max(best - 1, 0)], t[min(best + 1, len(t) - 1)], 401))
        near = np.append(near if states.degree > 1 else near[:1], trajectory.end)
        values = without_rounding(one, near)[:, 0]
        # A total that levels off peaks at the end, wherever rounding puts its largest value.
        levelled = best > 0 and values[-1] >= values.max() - 1e-9 * abs(values.max())
        rows.append([values.max(), near[-1 if levelled else values.argmax()], values[-1]])
    return np.array(rows)
