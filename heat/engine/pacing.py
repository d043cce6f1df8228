"""The lengths of the time steps while materials melt. Every bound shrinks with the cells, so that both errors fall."""

from __future__ import annotations

import numpy as np

from heat.inputs.ambient import Signal

# On level 0: how far a watched figure may depart from its trend in a step, as a part of its range, and the most of a
# material that may melt. A carrier then takes some 40 steps, whose error is well under that of the cells.
_BEND = 0.02
_MELTED = 0.1


class Pace:
    """`spread` is the range of all temperatures, and `reaction` the fastest that the contents follow the ambient, in
    kelvin a second for each kelvin."""

    def __init__(self, ambient: Signal, shortest: float, fineness: float, spread: float, reaction: float) -> None:
        self._ambient, self._shortest, self._fineness = ambient, shortest, fineness
        self._spread, self._reaction = spread, reaction
        self.first = shortest / (16 * fineness)

    def mean_offset(self, start: float, end: float) -> float:
        """What the line between the ambient's values at the two times lacks, on average, of the ambient itself."""
        ends = np.array([start, end])
        mean = np.diff(self._ambient.accumulated_change(ends))[0] / (end - start) + self._ambient.values[0]
        return float(mean - self._ambient(ends).mean())

    def stop(self, time: float, step: float, end: float) -> float:
        """Where the next step ends: early, on a reading, if the contents would notice that it was smoothed over."""
        stop = end if time + 1.1 * step >= end else time + step
        times, values = self._ambient.times, self._ambient.values
        while True:
            within = slice(*np.searchsorted(times, [time + 1e-6 * step, stop]))
            if within.start >= within.stop:
                return stop
            knots = np.concatenate([[time], times[within], [stop]])
            misses = np.pad(values[within] - np.interp(times[within], [time, stop], self._ambient([time, stop])), 1)
            centred = misses - self.mean_offset(time, stop)
            owed = abs(np.cumsum(np.diff(knots) * (centred[1:] + centred[:-1]) / 2)).max()
            owed = max(owed, abs(misses).max() * np.diff(knots).min() / 8)
            if min(abs(misses).max(), owed * self._reaction) <= self._spread * _BEND / self._fineness**2 / 4:
                return stop
            stop = float(knots[abs(misses).argmax()])

    def strain(self, times: list[float], temperatures: list[np.ndarray], shares: list[np.ndarray]) -> float:
        """How many times too long the step to the last of the `times` was."""
        strain = float(abs(shares[-1] - shares[-2]).max()) * self._fineness / _MELTED
        # The start is a jump, with no trend before it.
        if len(times) > 3:
            before, last, now = (np.append(temperatures[k] / self._spread, shares[k]) for k in (-3, -2, -1))
            earlier, step = times[-2] - times[-3], times[-1] - times[-2]
            bend = abs(now - last - (last - before) * step / earlier).max() * 2 * step / (step + earlier)
            strain = max(strain, float(np.sqrt(bend / _BEND)) * self._fineness)
        return strain

    def following(self, time: float, step: float, strain: float) -> float:
        longest = max(time / (2 * self._fineness), self.first)
        return min(step / float(np.clip(strain / 0.9, 0.5, 5)), longest)
