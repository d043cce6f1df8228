"""Solve sparse systems with a fixed pattern by a factorisation that is stable whatever their entries."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from ocp.numerics.arrays import Array, evaluate

if TYPE_CHECKING:
    from ocp.numerics.banded import BandedLu

# Importing SciPy's LU takes 0.2 s. CasADi's QR is as fast as it (2 ms at 8,000 entries) until a long row fills it in.
_SMALL, _LONGEST_ROW = 20_000, 48


class PivotingSolver:
    """A square matrix is given by its nonzeros, which lie at `rows` and `columns`."""

    def __init__(self, sparsity: ca.Sparsity, rows: Array, columns: Array) -> None:
        self.rows, self.columns, self.size = rows, columns, sparsity.size1()
        self._qr = None
        if len(rows) <= _SMALL and np.bincount(rows).max(initial=0) <= _LONGEST_ROW:
            matrix, right = ca.MX.sym("matrix", sparsity), ca.MX.sym("right", self.size)
            self._qr = ca.Function("solve", [matrix, right], [ca.solve(matrix, right, "qr", {"eps": 0})])

    def solve(self, matrix: Array, right: Array) -> Array | None:
        """None if the factorisation breaks down."""
        try:
            return (
                evaluate(self._qr, matrix[None], right[None])[0][0]
                if self._qr
                else self._banded.factorise(matrix)(right)
            )
        except RuntimeError:
            return None

    @cached_property
    def _banded(self) -> BandedLu:
        from ocp.numerics.banded import BandedLu

        return BandedLu(self.rows, self.columns, self.size)
