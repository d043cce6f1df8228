"""Choose the length of the blocks into which a horizon with delays is cut, and read a lag off them."""

from __future__ import annotations

import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import Array, vector

# As a share of a block: a lag this close to a whole number of blocks is that number.
WHOLE = 1e-9
_STENCIL = 6
# With no more states than this in all blocks, blocks are solved about as quickly as an approximation, and are exact.
_FEW_STATES = 64


def block_count(span: float, length: float) -> int:
    return int(np.ceil(span / length - WHOLE))


def misfits(lags: Array, length: float) -> Array:
    """How far each lag is from a whole number of blocks, in blocks."""
    off = np.abs(lags / length - np.round(lags / length))
    return np.where(off < WHOLE, 0, off)


def block_length(lags: Array, may_jump: Array, span: float, most: int) -> float:
    """The longest that divides every lag, in at most `most` blocks; or else the one that comes closest to that."""
    lags, may_jump = lags[(lags > 0) & (lags < span)], may_jump[(lags > 0) & (lags < span)]
    if not len(lags):
        return span
    lengths = [lag / k for lag in np.unique(lags) for k in range(1, int(lag * most / span) + 1)]

    def error(length: float) -> tuple[float, float]:
        # Interpolation misses a jump by its size and a bend by a block's worth of slope, for about a block.
        share = length / span
        return float(misfits(lags, length) @ np.where(may_jump, share, share**2)), -length

    return float(min([*lengths, span / most], key=error))


def has_few_blocks(model: Model) -> bool:
    """Whether few blocks take every lag exactly."""
    assert model.delays is not None
    lags, span = vector(model.delays.lags(model.p)), model.end - model.start
    length = block_length(lags, lags > 0, span, max(_FEW_STATES // model.nx, 2))
    return not misfits(lags[lags < span], length).any()


def stencil(block: int, lag: float, last: int) -> dict[int, float]:
    """Block -> its weight in the value that lies `lag` blocks before this one. None beyond `last` is used."""
    wanted = block - lag
    if abs(wanted - round(wanted)) < WHOLE:
        return {round(wanted): 1.0}
    first = max(min(int(np.floor(wanted)) - _STENCIL // 2 + 1, last - _STENCIL + 1), 0)
    nodes = range(first, min(first + _STENCIL - 1, last) + 1)
    return {k: float(np.prod([(wanted - other) / (k - other) for other in nodes if other != k])) for k in nodes}
