"""The period that each count covers, where the rows are unevenly spaced.

After a gap, a row either holds everything since the row before (Monday holds the weekend; daily reports turn weekly),
or it holds one ordinary period and the days between were lost. The size of the count beside its neighbours tells which.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ocp.numerics.arrays import Array

_LONG = 1.5  # times the usual spacing; months differ by less
_NEIGHBOURS = 5  # on each side
# Twice the logarithm of the odds that settle all gaps of one length together, and that make one gap an exception.
_CLEAR, _EXCEPTION = 6.0, 16.0


@dataclass(frozen=True, eq=False)
class Spacing:
    """For each of the distinct `times`: the gap before it, and whether that is `long`, `lost`, or `undecided`."""

    times: Array
    gaps: Array
    usual: float
    long: Array
    lost: Array
    undecided: Array

    def lost_if(self, doubt_is_loss: bool) -> Array:
        return np.where(self.undecided, doubt_is_loss, self.lost)

    def periods(self, doubt_is_loss: bool) -> Array:
        periods = np.where(self.lost_if(doubt_is_loss), self.usual, self.gaps)
        # The first row has none before it. It is like those that follow, unless they begin with a lone gap.
        periods[0] = periods[1] if self.long[1:3].all() else self.usual
        return periods


def spacing_of(times: Array, values: Array, since_last_row: bool) -> Spacing:
    """Needs two different times, and no missing values."""
    distinct, places = np.unique(times, return_inverse=True)
    counts = np.maximum(np.bincount(places, values) / np.bincount(places), 0)
    usual = _usual(np.diff(distinct))
    gaps = np.append(usual, np.diff(distinct))
    long = gaps >= _LONG * usual
    lost, undecided = np.zeros((2, len(gaps)), dtype=bool)
    if long.any() and not since_last_row:
        runs = np.split(np.flatnonzero(long), np.flatnonzero(np.diff(np.flatnonzero(long)) > 1) + 1)
        # Two gaps in a row, such as a holiday and a weekend, need not be of one kind; a change of routine is.
        runs = [part for run in runs for part in (np.split(run, 2) if len(run) == 2 and run[0] > 1 else [run])]
        scores = np.array([sum(_odds(row, distinct, gaps, counts, usual) for row in {r[0], r[-1]}) for r in runs])
        lengths = np.array([round(float(np.median(gaps[run])) / usual) for run in runs])
        for run, score, length in zip(runs, scores, lengths, strict=True):
            pooled = np.clip(scores[lengths == length], -_EXCEPTION, _EXCEPTION).sum()
            score = score if abs(score) > _EXCEPTION else pooled
            lost[run], undecided[run] = score < 0, abs(score) < _CLEAR
    return Spacing(distinct, gaps, usual, long, lost, undecided)


def _usual(gaps: Array) -> float:
    """The shortest spacing that is more than an accident."""
    alike = [gaps[(gaps >= gap) & (gaps < _LONG * gap)] for gap in np.unique(gaps.round(9) - 1e-9)]
    enough = min(3, max(map(len, alike)))
    return float(np.quantile(next(group for group in alike if len(group) >= enough), 0.5, method="lower"))


def _odds(row: int, times: Array, gaps: Array, counts: Array, usual: float) -> float:
    """Positive if the row holds the whole gap, judged by the exponential trend of the ordinary rows around it."""
    middles = times - gaps / 2
    ordinary = np.flatnonzero((gaps < _LONG * usual) & (np.abs(middles - middles[row]) < gaps[row] + 10 * usual))
    ordinary = ordinary[ordinary > 0]
    near = np.append(ordinary[ordinary < row][-_NEIGHBOURS:], ordinary[ordinary > row][:_NEIGHBOURS])
    if len(near) < 4:
        return 0.0
    logs, offsets = np.log((counts[near] + 0.5) / gaps[near]), (middles[near] - middles[row]) / usual
    least = max(np.mean(1 / (counts[near] + 1)), 0.1**2)
    # Near a peak a straight line misses, but a parabola needs more rows.
    variance, level, trend = min(_trend(offsets, logs, terms, least) for terms in (2, 3) if len(near) >= 2 * terms)
    whole = level + np.log(gaps[row])
    last_period = level + trend * (gaps[row] / usual - 1) / 2 + np.log(usual)
    seen = np.log(counts[row] + 0.5)
    return float(((seen - last_period) ** 2 - (seen - whole) ** 2) / variance)


def _trend(offsets: Array, logs: Array, terms: int, least_scatter: float) -> tuple[float, float, float]:
    """A polynomial's variance in predicting a new value at offset 0, and its value and slope there."""
    design = np.vander(offsets, terms, increasing=True)
    curve = np.linalg.lstsq(design, logs)[0]
    scatter = max(np.sum((logs - design @ curve) ** 2) / (len(logs) - terms), least_scatter)
    return float(scatter * (1 + np.linalg.inv(design.T @ design)[0, 0])), float(curve[0]), float(curve[1])
