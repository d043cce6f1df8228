"""Where a search starts."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ocp.numerics.arrays import Array

# A start is the best of this many draws.
DRAWS_PER_START = 6


def scatter(
    lower: Array,
    upper: Array,
    guess: Array,
    typical: Array,
    paths: Sequence[Sequence[int]],
    count: int,
    random: np.random.Generator,
) -> Array:
    """Latin hypercube points. Runs of draws take turns: evenly over the bounds, over decades, and near the guess."""
    shares = (random.permuted(np.tile(np.arange(count), (len(guess), 1)), axis=1).T + random.random((count, 1))) / max(
        count, 1
    )
    for path in paths:
        shares[:, path] = shares[:, path[:1]]
    low = np.where(np.isfinite(lower), lower, np.where(guess > 0, 0, guess - 3 * typical))
    high = np.where(np.isfinite(upper), upper, np.where(guess < 0, 0, guess + 3 * typical))
    even = low + shares * (high - low)
    top = np.where(np.isfinite(upper), high, 10 * high)
    bottom = np.maximum(low, np.minimum(1e-3 * top, 0.1 * typical))
    decades = np.where(low >= 0, np.abs(bottom) ** (1 - shares) * np.abs(top) ** shares, even)
    near = np.where(np.abs(guess) == typical, guess * 5 ** (2 * shares - 1), decades)
    near = np.where((lower < near) & (near < upper), near, even)
    turn = np.arange(count)[:, None] // DRAWS_PER_START % 3
    return np.clip(np.choose(turn, [even, decades, near]), lower, upper)
