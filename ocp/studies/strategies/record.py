"""Strategies with their ranks. The exported class adds figures and files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ocp.errors import InputError, suggestion
from ocp.model.model import Outline
from ocp.model.problem import Problem
from ocp.numerics.arrays import Array
from ocp.numerics.trajectory import Trajectory
from ocp.studies.strategies.frontier import rank_options

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Strategy:
    """The best use of some controls. Unless `status` is "optimal" or "simulated", there are `reasons` and no figures.

    `against` names the strategy that the ICER is taken against, the one that dominates, or the two whose mix does.
    """

    name: str
    controls: list[str]
    status: str
    objective: float | None = None
    verdict: str = "unverified"
    reasons: list[str] = field(default_factory=list)
    outcomes: dict[str, float] = field(default_factory=dict)
    averted: float | None = None
    acer: float | None = None
    icer: float | None = None
    dominated: str | None = None
    against: list[str] = field(default_factory=list)
    _plan: Trajectory | None = field(default=None, repr=False)
    # Times, and the burden per unit of time
    _burden: tuple[Array, Array] | None = field(default=None, repr=False)

    @property
    def _is_priced(self) -> bool:
        return {"cost", "burden"} <= set(self.outcomes)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}


def ranked(baseline: Strategy, strategies: list[Strategy], tolerance: float) -> list[Strategy]:
    """The baseline and the strategies, with what each averts, its ratios, and whether it is dominated."""
    rows = [baseline, *strategies]
    for k, row in enumerate(rows):
        if "burden" in row.outcomes and "burden" in baseline.outcomes:
            averted = baseline.outcomes["burden"] - row.outcomes["burden"]
            averted *= abs(averted) > tolerance * abs(baseline.outcomes["burden"])
            acer = (row.outcomes["cost"] - baseline.outcomes["cost"]) / averted if averted and row._is_priced else None
            rows[k] = replace(row, averted=averted + 0.0, acer=acer)
    # Of two that come to the same, the one with fewer controls is kept.
    priced = sorted((k for k, row in enumerate(rows) if row._is_priced), key=lambda k: len(rows[k].controls))
    costs, burdens = ([rows[k].outcomes[key] for k in priced] for key in ("cost", "burden"))
    for k, rank in zip(priced, rank_options(costs, burdens, tolerance), strict=True):
        against = [rows[priced[other]].name for other in rank.against]
        rows[k] = replace(rows[k], icer=rank.icer, dominated=rank.dominated, against=against)
    return rows


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonRecord:
    """`baseline` is the run with every control at its default. `notes` say what was assumed."""

    strategies: list[Strategy]
    baseline: Strategy
    notes: list[str]
    _problem: Problem
    _model: Outline
    _defaults: Mapping[str, float]
    _options: Mapping[str, Any]

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.strategies)} strategies for {self._model.name!r}>"

    def __getitem__(self, name: str) -> Strategy:
        known = {row.name: row for row in (self.baseline, *self.strategies)}
        if name not in known:
            raise InputError(f"there is no strategy {name!r}{suggestion(str(name), known)}")
        return known[name]

    @property
    def frontier(self) -> list[Strategy]:
        """Those that are not dominated, the cheapest first. The baseline is usually one of them."""
        return [row for row in self._by_cost() if row._is_priced and not row.dominated]

    def problem(self, name: str) -> Problem:
        """One strategy as a problem of its own, for `ocp.solve`."""
        return restricted(self._problem, self._defaults, self[name].controls)

    def table(self) -> pd.DataFrame:
        """A row for the baseline and for each strategy, the cheapest first."""
        import pandas as pd

        header, rows = self._rows()
        return pd.DataFrame(rows, columns=header)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "strategies": [row.to_dict() for row in self.strategies],
            "baseline": self.baseline.to_dict(),
            "frontier": [row.name for row in self.frontier],
            "notes": self.notes,
        }

    def _by_cost(self) -> list[Strategy]:
        return sorted(
            (self.baseline, *self.strategies), key=lambda row: (not row.outcomes, row.outcomes.get("cost", 0))
        )

    def _rows(self) -> tuple[list[str], list[list[Any]]]:
        listed = self._by_cost()
        outcomes = list(dict.fromkeys(name for row in listed for name in row.outcomes))
        before, after = ["status", "verdict", "objective"], ["averted", "acer", "icer", "dominated"]
        taken = {"name", "controls", *before, *after, "against", "reasons"}
        header = ["name", "controls", *before, *("total_" * (name in taken) + name for name in outcomes), *after]
        rows = [
            [
                row.name,
                ", ".join(row.controls),
                *(getattr(row, key) for key in before),
                *map(row.outcomes.get, outcomes),
                *(getattr(row, key) for key in after),
                ", ".join(row.against),
                "; ".join(row.reasons),
            ]
            for row in listed
        ]
        return [*header, "against", "reasons"], rows


def restricted(problem: Problem, defaults: Mapping[str, float], controls: list[str]) -> Problem:
    """The problem with all but these controls held at their defaults."""
    return problem.with_values({name: value for name, value in defaults.items() if name not in controls})
