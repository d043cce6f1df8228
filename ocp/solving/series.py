"""A run's variables by name, against time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ocp.errors import InputError
from ocp.model.model import Model, Outline
from ocp.numerics.arrays import Array
from ocp.numerics.trajectory import Trajectory
from ocp.solving.sampling import controls_within, definitions_along, read_times, reported_times, without_rounding

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class NamedSeries:
    _model: Outline  # a whole Model, unless the solution was read from a file
    _trajectory: Trajectory
    _control_bounds: tuple[Array, Array]
    _: KW_ONLY
    # What a run read from a file cannot work out again. The definitions are their values along `t`.
    _saved_definitions: Mapping[str, Array] = field(default_factory=dict)
    _saved_phases: Mapping[str, dict[str, float]] = field(default_factory=dict)

    @property
    def objective(self) -> float:
        return self._trajectory.objective

    @property
    def final_time(self) -> float:
        return self._trajectory.end

    @property
    def parameters(self) -> dict[str, float]:
        """The values used for parameters, and those chosen for decisions."""
        return dict(zip(self._model.parameter_names, self._trajectory.parameters.tolist(), strict=False))

    @property
    def decisions(self) -> dict[str, float]:
        return {name: value for index, (name, value) in enumerate(self.parameters.items()) if index in self._model.free}

    @cached_property
    def t(self) -> Array:
        """Every step; or in continuous time round times, switches, and more points where the plan changes fast."""
        ends = [phase["end"] for phase in self.phases.values()][:-1]
        return reported_times(self._model, self._trajectory, [*self._switch_times(), ends])

    @property
    def states(self) -> dict[str, Array]:
        return self._sample(self.t)["states"]

    @property
    def controls(self) -> dict[str, Array]:
        return self._sample(self.t)["controls"]

    @property
    def costates(self) -> dict[str, Array]:
        return self._sample(self.t)["costates"]

    @property
    def definitions(self) -> dict[str, Array]:
        return self._definitions(self.t)

    @property
    def algebraic(self) -> dict[str, Array]:
        return self._sample(self.t)["algebraic"]

    @property
    def phases(self) -> dict[str, dict[str, float]]:
        """Name -> its `start` and `end`."""
        if not isinstance(self._model, Model):
            return dict(self._saved_phases)
        spans = pairwise(self._model.phase_edges(self._trajectory.parameters).tolist())
        return {name: {"start": a, "end": b} for name, (a, b) in zip(self._model.phase_names, spans, strict=True)}

    def at(self, times: Any = None) -> pd.DataFrame:
        """Every variable, costate (`lambda_NAME`) and definition at times or dates; by default at `t`."""
        import pandas as pd

        t = self._times(times)
        columns = self._columns(t)
        table = pd.DataFrame(columns, index=pd.Index(t, name="t"))
        if self._model.start_date and "date" not in columns:
            elapsed = pd.to_timedelta(t - self._model.start, unit="D").round("s")
            table.insert(0, "date", pd.Timestamp(self._model.start_date) + elapsed)
        return table

    def _switch_times(self) -> Iterable[list[float]]:
        return ()

    def _saved_at(self, t: Array, series: Mapping[str, Array]) -> dict[str, list[float]]:
        return {name: np.interp(t, self.t, values).tolist() for name, values in series.items()}

    def _columns(self, t: Array) -> dict[str, Array]:
        sample = self._sample(t)
        columns = sample["states"] | sample["controls"] | sample["algebraic"]
        definitions = self._definitions(t)
        for name, values in sample["costates"].items():
            taken = f"lambda_{name}" in columns or f"lambda_{name}" in definitions
            columns[f"costate_{name}" if taken else f"lambda_{name}"] = values
        return columns | definitions

    def _definitions(self, t: Array) -> dict[str, Array]:
        if isinstance(self._model, Model):
            return definitions_along(self._model, self._trajectory, t, self._control_bounds)
        return {name: np.array(values) for name, values in self._saved_at(t, self._saved_definitions).items()}

    def _times(self, times: Any) -> Array:
        if times is None:
            return self.t
        t = read_times(self._model, times)
        start, end = self._trajectory.start, self._trajectory.end
        margin = 1e-6 * (end - start)
        for time in t[~((t >= start - margin) & (t <= end + margin))]:
            raise InputError(f"the time {time:g} is outside the horizon, {start:g} to {end:g}")
        return t

    def _sample(self, t: Array) -> dict[str, dict[str, Array]]:
        model, trajectory = self._model, self._trajectory
        controls = controls_within(self._control_bounds, trajectory.controls, t).T
        costates = without_rounding(trajectory.costates, t).T if trajectory.costates else ()
        return {
            "states": dict(zip(model.state_names, without_rounding(trajectory.states, t).T, strict=True)),
            "controls": dict(zip(model.control_names, controls, strict=False)),
            "algebraic": dict(zip(model.algebraic_names, controls[model.nu :], strict=False)),
            "costates": dict(zip(model.state_names, costates, strict=False)),
        }
