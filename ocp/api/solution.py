"""What `solve` and `simulate` return."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from ocp.errors import InputError, SolveError, suggestion
from ocp.solving.record import SolutionRecord

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Solution(SolutionRecord):
    """A plan, or a simulation. Attributes with a leading underscore are for epiocp's own packages."""

    @classmethod
    def _of(cls, record: SolutionRecord) -> Solution:
        return cls(**{field.name: getattr(record, field.name) for field in fields(record)})

    def _repr_html_(self) -> str:
        from ocp.report.solution_page import notebook_view

        return notebook_view(self)

    def outcomes(self) -> pd.DataFrame:
        """The peak and final value of each state: under the plan, without control, and under the best constant one."""
        import pandas as pd

        from ocp.report.summary import all_outcomes

        header, rows = all_outcomes(self, self._baselines)
        return pd.DataFrame(rows, columns=header)

    def plot(self, *names: str, ax: Any = None) -> Figure:
        """A matplotlib figure of the controls and states, or of those named. Call its `savefig` or `show`.

        A name may also be a definition, or a costate such as `lambda_S`. `ax` is your own axes to draw on: one for
        each name, or one for them all.
        """
        from ocp.report.plots import overview

        return overview(self, names, ax)

    def plot_groups(self, name: str | None = None, *, ax: Any = None) -> Figure:
        """For a control over groups, by default the first: a heat map of group against week, and each group's total.

        Under a shared limit it adds pro rata sharing, and the value of one more unit in each week.
        """
        from ocp.report.group_figures import group_figure
        from ocp.report.groups import allocations

        shares = allocations(self)
        if not (named := [one for one in shares if name in (None, one.series.name)]):
            hint = suggestion(str(name), [one.series.name for one in shares])
            raise InputError(f"the plan has no control {f'{name!r} ' * bool(name)}over groups{hint}")
        return group_figure(self, named[0], ax)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write tables, figures, the saved solution and report.html, as `--out` does."""
        from ocp.report.folder import write_folder

        write_folder(self, folder)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one JSON file that `ocp.load_solution` reads."""
        from ocp.solving.saving import save_solution

        save_solution(self, path)


def load_solution(path: str | os.PathLike[str]) -> Solution:
    """Read what `Solution.save` wrote, or the solution in a folder that `--out` wrote."""
    from ocp.solving.saving import read_solution

    return Solution._of(read_solution(path))


@contextmanager
def exporting_last_iterate() -> Iterator[None]:
    """Let a SolveError that passes carry a Solution in place of the bare record."""
    try:
        yield
    except SolveError as error:
        if type(error.solution) is SolutionRecord:
            error.solution = Solution._of(error.solution)
        raise
