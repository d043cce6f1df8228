"""A sparse system of equations and complementarity conditions, assembled from small functions used at many points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ocp.indirect.roots.condensation import OUTER
from ocp.numerics.arrays import Array, evaluate

# The row that collects outputs nobody asked for.
DISCARD = 0


class Stencil:
    """Outputs and their Jacobian, as functions of a column of variables and a column of data."""

    def __init__(self, variables: ca.SX, data: ca.SX, outputs: ca.SX) -> None:
        outputs = ca.densify(outputs)
        jacobian = ca.jacobian(outputs, variables)
        self.value = ca.Function("value", [variables, data], [outputs])
        self.both = ca.Function("both", [variables, data], [outputs, jacobian])
        self.rows, self.columns = (np.array(indices, dtype=int) for indices in jacobian.sparsity().get_triplet())


@dataclass(frozen=True)
class _Use:
    kernel: Stencil
    columns: Array
    data: Array
    rows: Array


class System:
    """Variables are numbered columns, equations numbered rows; everything added to a row is summed and must vanish.

    A row that is paired with a variable need not vanish while that variable is at a bound: it may then be positive at
    the lower bound, or negative at the upper.
    """

    def __init__(self) -> None:
        self.values, self.scales = np.zeros(0), np.zeros(0)
        self.unknown = np.zeros(0, dtype=bool)
        self.row_count = 1
        self.pair_rows, self.pair_columns = np.zeros(0, dtype=int), np.zeros(0, dtype=int)
        self.lower, self.upper = np.zeros(0), np.zeros(0)
        self._uses: list[_Use] = []
        self._blocks: list[tuple[Array, Array]] = []
        self._linear = [np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0)]

    def variables(self, values: ArrayLike, scales: ArrayLike, unknown: ArrayLike = True) -> Array:
        """Add variables with their starting values and typical sizes. Returns their columns, in the same shape."""
        given = np.asarray(values, dtype=float)
        columns = len(self.values) + np.arange(given.size).reshape(given.shape)
        self.values = np.append(self.values, given)
        self.scales = np.append(self.scales, np.broadcast_to(scales, given.shape))
        self.unknown = np.append(self.unknown, np.broadcast_to(unknown, given.shape))
        return columns

    def equations(self, shape: int | tuple[int, ...], wanted: ArrayLike = True) -> Array:
        """Add rows; those that are not wanted come back as DISCARD."""
        mask = np.broadcast_to(wanted, shape)
        rows = np.full(shape, DISCARD)
        rows[mask] = self.row_count + np.arange(mask.sum())
        self.row_count += int(mask.sum())
        return rows

    def pair(self, rows: ArrayLike, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        r, c, low, high = (part.ravel() for part in np.broadcast_arrays(rows, columns, lower, upper))
        kept = (r != DISCARD) & (np.isfinite(low) | np.isfinite(high))
        self.pair_rows, self.pair_columns = np.append(self.pair_rows, r[kept]), np.append(self.pair_columns, c[kept])
        self.lower, self.upper = np.append(self.lower, low[kept]), np.append(self.upper, high[kept])

    def add_linear(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike) -> None:
        parts = np.broadcast_arrays(rows, columns, factors)
        self._linear = [np.append(old, new).astype(old.dtype) for old, new in zip(self._linear, parts, strict=True)]

    def add(
        self, kernel: Stencil, columns: Sequence[ArrayLike], data: Sequence[ArrayLike], rows: Sequence[ArrayLike]
    ) -> None:
        """Use a kernel at many points. Each list holds blocks with a row per point, or one row for all points."""
        groups = [[np.atleast_2d(block) for block in group] for group in (columns, data, rows)]
        count = max(len(block) for group in groups for block in group)
        gathered, given, scattered = (
            np.hstack([np.broadcast_to(block, (count, block.shape[1])) for block in group]) for group in groups
        )
        self._uses.append(_Use(kernel, gathered.astype(int), given, scattered.astype(int)))

    def add_blocks(self, rows: Array, columns: Array) -> None:
        """Say that each line of `rows` determines that line of `columns`, which no other block's rows contain."""
        self._blocks.append((rows, columns))

    def blocks(self) -> tuple[Array, Array]:
        """The block of each row and of each column."""
        of_rows, of_columns, first = np.full(self.row_count, OUTER), np.full(len(self.values), OUTER), 0
        for rows, columns in self._blocks:
            of_rows[rows] = of_columns[columns] = first + np.arange(len(rows))[:, None]
            first += len(rows)
        return of_rows, of_columns

    def residual(self, values: Array) -> Array:
        return self._total(values, [evaluate(use.kernel.value, values[use.columns], use.data)[0] for use in self._uses])

    def linearise(self, values: Array) -> tuple[Array, Array]:
        """The residual, and the Jacobian's entries in the order of `positions`."""
        results = [evaluate(use.kernel.both, values[use.columns], use.data) for use in self._uses]
        entries = np.concatenate([self._linear[2], *(result[1].ravel() for result in results)])
        return self._total(values, [result[0] for result in results]), entries

    def positions(self) -> tuple[Array, Array]:
        """Row and column of each Jacobian entry; entries at the same position add up."""
        rows = [self._linear[0], *(use.rows[:, use.kernel.rows].ravel() for use in self._uses)]
        columns = [self._linear[1], *(use.columns[:, use.kernel.columns].ravel() for use in self._uses)]
        return np.concatenate(rows), np.concatenate(columns)

    def _total(self, values: Array, outputs: list[Array]) -> Array:
        rows, columns, factors = self._linear
        total = np.bincount(rows, factors * values[columns], self.row_count).astype(float)
        for use, output in zip(self._uses, outputs, strict=True):
            total += np.bincount(use.rows.ravel(), output.ravel(), self.row_count)
        total[DISCARD] = 0
        return total
