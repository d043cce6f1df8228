"""The times at which a model's functions switch, and those around which they change quickly.

A switch such as `t < day + 14` has a formula for its time. Others, such as `mod(t, 7) < 2`, are found by bisection.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from ocp.model.timing.landmarks import Landmarks, inside
from ocp.model.timing.scan import BENDS, STAIRS, SWITCHES, Scan, parts_in_time
from ocp.numerics.arrays import Array, column, evaluate, vector


def timeline_of(along: Sequence[ca.Function], events: Sequence[ca.Function]) -> Timeline:
    """Remembered on the first function, so that models which differ only in their numbers share it."""
    sources, timeline = along[0].__dict__.get("_timeline", ((), None))
    if list(map(id, sources)) != list(map(id, (*along[1:], *events))) or timeline is None:
        timeline = Timeline(along, events)
        along[0].__dict__["_timeline"] = (*along[1:], *events), timeline
    return timeline


def signatures(times: ca.SX, p: ca.SX) -> list[bytes]:
    """Equal for formulas that give the same time whatever p is."""
    probes = np.random.default_rng(0).uniform(1, 2, (3, p.numel())) * [[0.3], [30], [3000]]
    with np.errstate(all="ignore"):
        mantissas, exponents = np.frexp(evaluate(ca.Function("times", [p], [times]), probes)[0].T + 0.0)
        return [row.tobytes() for row in np.ldexp(mantissas.round(12), exponents)]


class Timeline:
    def __init__(self, along: Sequence[ca.Function], events: Sequence[ca.Function]) -> None:
        """`along` are functions of (t, x, u, p), and `events` give times from p."""
        t, x, u, p = along[0].sx_in()
        timed = column(f(t, x, u, p) for f in along if f.nnz_out(0) and f.jac_sparsity(0, 0).nnz())
        self._t, self._p, self._events = t, p, column(event(p) for event in events)
        self._is_empty = not (timed.numel() or events)
        self._timed = timed
        self._found: dict[tuple[bytes, float, float], tuple[Array, Array]] = {}

    @cached_property
    def _scan(self) -> Scan:
        parts = parts_in_time(self._timed, self._t, self._p)[2]
        return Scan(ca.cse(parts[ca.jacobian_sparsity(parts, self._t).row(), :]), self._t, self._p)

    @cached_property
    def _explicit(self) -> list[int]:
        return [step for step in self._scan.steps(SWITCHES) if self._scan.is_explicit(step)]

    @cached_property
    def _implicit(self) -> list[int]:
        return [step for step in self._scan.steps(SWITCHES | STAIRS) if not self._scan.is_explicit(step)]

    @cached_property
    def switch_times(self) -> ca.Function:
        times = ca.vertcat(self._events, self._scan.times(self._explicit))
        firsts = {signature: row for row, signature in reversed(list(enumerate(signatures(times, self._p))))}
        return ca.Function("switch_times", [self._p], [times[sorted(firsts.values()), :]])

    @cached_property
    def moving_entries(self) -> frozenset[int]:
        """The entries of p that move a discontinuity whose time has a formula."""
        return frozenset() if self._is_empty else self._entries_in(self._events, self._scan.times(self._jumping(True)))

    @cached_property
    def implicit_entries(self) -> frozenset[int]:
        """The entries of p that move any other discontinuity."""
        return frozenset() if self._is_empty else self._entries_in(self._scan.values(self._jumping(False)))

    @cached_property
    def can_move(self) -> bool:
        """Whether other parameters may give other breaks."""
        return not self._is_empty and bool(self._explicit or self._implicit or self._events.numel())

    def breaks(self, p: Array, start: float, end: float) -> Array:
        return inside(self.fixed_breaks(p, start, end, ()), start, end) if self.can_move else np.zeros(0)

    def fixed_breaks(self, p: Array, start: float, end: float, free: Sequence[int]) -> Array:
        """Without those that the `free` entries of p move, but with any outside the horizon that a formula gives."""
        if not self.can_move or not start < end < np.inf:
            return np.zeros(0)
        rows, entries = (np.array(part, dtype=int) for part in self.switch_times.jac_sparsity(0, 0).get_triplet())
        times = np.delete(vector(self.switch_times(p)), rows[np.isin(entries, free)])
        if self._implicit and self._entries_in(self._scan.values(self._implicit)).isdisjoint(free):
            times = np.append(times, self._searched(p, start, end)[0])
        times = np.unique(times[np.isfinite(times)])
        return times[np.diff(times, prepend=-np.inf) > 1e-12 * (end - start)]

    def marks(self, p: Array, start: float, end: float) -> Array:
        return self._searched(p, start, end)[1] if self._is_steep and start < end < np.inf else np.zeros(0)

    @cached_property
    def _is_steep(self) -> bool:
        return not self._is_empty and bool(self._scan.steep())

    def _jumping(self, explicit: bool) -> list[int]:
        return [k for k in (self._explicit if explicit else self._implicit) if self._scan.operations[k] not in BENDS]

    def _entries_in(self, *values: ca.SX) -> frozenset[int]:
        return frozenset(ca.jacobian_sparsity(ca.vertcat(*values), self._p).get_col())

    @cached_property
    def _relevant(self) -> list[int]:
        return sorted(self._entries_in(self._scan.expressions, self._events))

    def _searched(self, p: Array, start: float, end: float) -> tuple[Array, Array]:
        """Breaks and marks. The last answer is kept."""
        key = (p[self._relevant].tobytes(), start, end)
        if (found := self._found.get(key)) is None:
            with np.errstate(all="ignore"):
                found = self._search.run(p, start, end, inside(vector(self.switch_times(p)), start, end))
            self._found = {key: found}
        return found

    @cached_property
    def _search(self) -> Landmarks:
        return Landmarks(self._scan, self._implicit)
