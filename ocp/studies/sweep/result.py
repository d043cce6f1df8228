"""The runs of a sweep. The exported class adds figures and files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ocp.model.model import Model
from ocp.studies.sweep.grid import Grid
from ocp.studies.sweep.runs import SweepRun

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class SweepRecord:
    """`runs` are in the order of the grid, the last name changing fastest. `resumed` of them were not solved anew."""

    runs: list[SweepRun]
    resumed: int
    _model: Model
    _grid: Grid
    _options: Mapping[str, Any]

    def __repr__(self) -> str:
        return f"<Sweep of {self._model.name!r} over {', '.join(self._grid)}: {len(self.runs)} runs>"

    def table(self) -> pd.DataFrame:
        """A row for each run."""
        import pandas as pd

        header, rows = self._rows()
        return pd.DataFrame(rows, columns=header)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        runs = [{key: value for key, value in vars(run).items() if not key.startswith("_")} for run in self.runs]
        return {"runs": runs, "resumed": self.resumed}

    def _is_doubtful(self, run: SweepRun) -> bool:
        return run.verdict == "unverified" and self._options["verify"]

    def _rows(self) -> tuple[list[str], list[list[Any]]]:
        model = self._model
        plain = ["status", "verdict", "objective", "control_cost", "state_cost", *["final_time"] * model.free_end]
        decisions = dict.fromkeys(name for run in self.runs for name in run.decisions)
        named = [("decisions", "", name) for name in decisions]
        named += [("outcomes", "outcome_", name) for name in model.outcome_names]
        named += [("totals", "total_", name) for name in model.control_names]
        named += [(key, f"{key[:-1]}_", name) for key in ("peaks", "finals") for name in model.state_names]
        header = [*self._grid, *plain, *(prefix + name for _, prefix, name in named), "seconds", "reasons"]
        rows = [
            [
                *(run.parameters[name] for name in self._grid),
                *(getattr(run, key) for key in plain),
                *(getattr(run, key).get(name) for key, _, name in named),
                run.seconds,
                "; ".join(run.reasons),
            ]
            for run in self.runs
        ]
        return header, rows
