"""The conditions phase by phase."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ocp.derivation.conditions import SymbolicConditions
from ocp.derivation.laws import Law, control_law
from ocp.model.features import Phase
from ocp.model.stages import between
from ocp.numerics.arrays import vector


@dataclass(eq=False)
class PhaseConditions:
    """Without a `phase`, those of the whole horizon."""

    conditions: SymbolicConditions
    phase: Phase | None = None

    @cached_property
    def laws(self) -> list[Law]:
        laws = [control_law(self.conditions, index) for index in range(self.conditions.model.nu)]
        if self.phase and self.phase.fixed:
            for index, value in zip(self.phase.fixed, self.conditions.calculus.of(self.phase.values), strict=True):
                laws[index] = replace(laws[index], kind="fixed", formula=value, proviso=None, singular=None)
        return laws


def by_phase(whole: SymbolicConditions) -> list[PhaseConditions]:
    model = whole.model
    if not model.phases:
        return [PhaseConditions(whole)]
    edges = model.phase_edges(model.p)
    of_phases = np.array(
        [np.isclose(time, edges[1:-1], rtol=1e-12, atol=0).any() for time in vector(model.switch_times(model.p))],
        dtype=bool,
    )
    return [
        PhaseConditions(SymbolicConditions(between(model, (start + end) / 2, among=of_phases)), phase)
        for phase, (start, end) in zip(model.phases, pairwise(edges), strict=True)
    ]
