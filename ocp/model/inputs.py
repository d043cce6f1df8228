"""Time-varying inputs: tables turned into piecewise polynomials of t."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import casadi as ca

INTERPOLATIONS = ("step", "linear", "smooth")
MAX_ROWS = 10_000


def interpolate(t: ca.SX, times: Sequence[float], values: Sequence[ca.SX], interpolation: str) -> ca.SX:
    """The table's value at t. A step holds from its time on; before and after the table the end values hold."""
    if interpolation == "step" or len(times) == 1:
        return _choose(t, times, values)
    widths = [b - a for a, b in pairwise(times)]
    chords = [(b - a) / width for (a, b), width in zip(pairwise(values), widths, strict=True)]
    powers = [list(values[:-1]), chords]
    if interpolation == "smooth":
        slopes = _shape_preserving_slopes(widths, chords)
        pieces = list(zip(slopes, slopes[1:], chords, widths, strict=False))
        powers[1:] = [
            slopes[:-1],
            [(3 * chord - 2 * a - b) / width for a, b, chord, width in pieces],
            [(a + b - 2 * chord) / width**2 for a, b, chord, width in pieces],
        ]
    elapsed = t - _choose(t, times[:-1], times[:-1])
    inside = sum(_choose(t, times[:-1], coefficients) * elapsed**n for n, coefficients in enumerate(powers))
    return ca.if_else(t < times[0], values[0], ca.if_else(t < times[-1], inside, values[-1]))


def _choose(t: ca.SX, times: Sequence[float], values: Sequence[ca.SX]) -> ca.SX:
    if len(times) == 1:
        return ca.SX(values[0])
    half = len(times) // 2
    before, after = _choose(t, times[:half], values[:half]), _choose(t, times[half:], values[half:])
    return ca.if_else(t < times[half], before, after)


def _shape_preserving_slopes(widths: Sequence[float], chords: Sequence[ca.SX]) -> list[ca.SX]:
    """Weighted harmonic means of the chords (Fritsch and Butland), symbolic so that values may be parameters."""
    slopes = [chords[0]]
    for (h0, h1), (d0, d1) in zip(pairwise(widths), pairwise(chords), strict=True):
        w0, w1 = 2 * h1 + h0, h1 + 2 * h0
        monotone = d0 * d1 > 0
        slopes.append(ca.if_else(monotone, (w0 + w1) * d0 * d1 / ca.if_else(monotone, w0 * d1 + w1 * d0, 1), 0))
    return [*slopes, chords[-1]]
