"""A nonlinear programme assembled from small functions, each applied at many places.

    row[i] = sum of weights * kernel(w[columns], data, p)  +  (a constant sparse matrix times w)[i]

Row 0 is the objective. Derivatives are taken once, on the kernels, and scattered by index, so a programme on a new
mesh costs only index arithmetic.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from ocp.numerics.arrays import Array, Batch, column, evaluate, finite


class Kernel:
    """Outputs of (variables, data, p), with the nonzeros of their Jacobian and of a weighted sum's Hessian."""

    def __init__(self, variables: ca.SX, data: ca.SX, p: ca.SX, outputs: ca.SX, tabulated: bool = False) -> None:
        self._prepare = None
        if tabulated and data.numel():
            # An input is looked up by comparing t with all its times. That need not be repeated in every iteration.
            outputs, symbols, known = ca.extract_parametric(outputs, ca.vertcat(data, p), {"extract_trivial": True})
            self._prepare, data = ca.Function("prepare", [data, p], [column(known)]), column(symbols)
        inputs = [variables, data, p]
        weights = ca.SX.sym("weights", outputs.numel())
        jacobian = ca.jacobian(outputs, variables)
        hessian = ca.hessian(ca.dot(weights, outputs), variables)[0]
        self.jacobian_places, self.hessian_places = (
            np.array(matrix.sparsity().get_triplet(), dtype=int) for matrix in (jacobian, hessian)
        )
        first, second = (ca.sparsity_cast(m, ca.Sparsity.dense(m.nnz(), 1)) for m in (jacobian, hessian))
        self.values = ca.Function("values", inputs, [outputs])
        # The values, the Jacobian and the Hessian in one column, and where the last two begin in it.
        self.together = ca.Function("together", [*inputs, weights], [ca.vcat([outputs, first, second])])
        self.borders = outputs.numel(), outputs.numel() + first.numel()

    def prepared(self, data: Array, p: Array) -> Array:
        """What its functions take as their data."""
        return evaluate(self._prepare, data, p[None])[0] if self._prepare else data


class Term(NamedTuple):
    """Each array has a row for every place at which the kernel is applied."""

    kernel: Kernel
    columns: Array
    data: Array
    rows: Array
    weights: Array
    # The data before the kernel prepared it.
    given: Array


class Entries(NamedTuple):
    """Entries of a sparse matrix; those at the same place add up."""

    rows: Array
    columns: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Point:
    """Variables w and the multipliers of rows (y, with y[0] = 1) and of bounds (z), in natural units.

    A multiplier is positive on an upper limit and negative on a lower one.
    """

    w: Array
    y: Array
    z: Array
    iterations: int = 0
    # Whether the optimality conditions hold to rounding, with no trace of a barrier.
    exact: bool = False
    # Whether the Lagrangian was found to curve upwards along the active limits.
    convex: bool = False
    # False for a point that is only a stepping stone to a finer mesh.
    optimal: bool = True


class Program:
    def __init__(self, p: Array, cost_scale: float) -> None:
        self.p = p
        self.lower, self.upper, self.scale = np.zeros(0), np.zeros(0), np.zeros(0)
        self.row_lower, self.row_upper = np.array([-np.inf]), np.array([np.inf])
        self.row_scale = np.array([cost_scale])
        self.terms: list[Term] = []
        self.linear = Entries(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))
        self._evaluated_at = b""

    @property
    def free(self) -> Array:
        """The variables that their bounds do not fix."""
        return self.lower < self.upper

    @property
    def limited(self) -> Array:
        """The rows that have a limit."""
        return np.isfinite(self.row_lower) | np.isfinite(self.row_upper)

    def add_variables(self, shape: tuple[int, ...], lower: ArrayLike, upper: ArrayLike, scale: ArrayLike) -> Array:
        """Returns their indices."""
        indices = len(self.scale) + np.arange(math.prod(shape)).reshape(shape)
        self.lower, self.upper = _extend(self.lower, lower, shape), _extend(self.upper, upper, shape)
        self.scale = _extend(self.scale, scale, shape)
        return indices

    def add_rows(self, shape: tuple[int, ...], lower: ArrayLike, upper: ArrayLike, scale: ArrayLike) -> Array:
        """Returns their indices."""
        indices = len(self.row_scale) + np.arange(math.prod(shape)).reshape(shape)
        self.row_lower, self.row_upper = _extend(self.row_lower, lower, shape), _extend(self.row_upper, upper, shape)
        self.row_scale = _extend(self.row_scale, scale, shape)
        return indices

    def add_term(self, kernel: Kernel, columns: Array, data: Array, rows: Array, weights: ArrayLike = 1.0) -> None:
        if rows.size:
            prepared = kernel.prepared(data, self.p)
            self.terms.append(Term(kernel, columns, prepared, rows, np.full(rows.shape, weights), data))

    def with_parameters(self, p: Array) -> Program:
        """A copy, whose bounds and data may be changed in turn."""
        twin = copy.copy(self)
        twin.p, twin.lower, twin.upper, twin._evaluated_at = p, self.lower.copy(), self.upper.copy(), b""
        twin.terms = [term._replace(data=term.kernel.prepared(term.given, p)) for term in self.terms]
        vars(twin).pop("_batches", None)
        return twin

    def set_data(self, index: int, data: Array) -> None:
        term = self.terms[index]
        self.terms[index] = term = term._replace(data=term.kernel.prepared(data, self.p), given=data)
        self._batches[index].inputs[1][:], self._evaluated_at = term.data, b""

    def add_linear(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        added, shape = (rows, columns, values), np.broadcast(rows, columns, values).shape
        self.linear = Entries(*(_extend(old, new, shape) for old, new in zip(self.linear, added, strict=True)))

    @cached_property
    def jacobian_entries(self) -> Entries:
        """Where the kernels' first derivatives go, in order, and their weights; then the constant entries."""
        parts = []
        for kernel, columns, _, rows, weights, _ in self.terms:
            outputs, inputs = kernel.jacobian_places
            parts.append(Entries(rows[:, outputs], columns[:, inputs], weights[:, outputs]))
        return Entries(*(_flat(group) for group in zip(*parts, self.linear, strict=True)))

    @cached_property
    def hessian_places(self) -> tuple[Array, Array]:
        rows, columns = (_flat([t.columns[:, t.kernel.hessian_places[side]] for t in self.terms]) for side in (0, 1))
        return rows, columns

    @cached_property
    def _batches(self) -> list[Batch]:
        batches = [Batch(term.kernel.together, len(term.rows)) for term in self.terms]
        for batch, term in zip(batches, self.terms, strict=True):
            batch.inputs[1][:], batch.inputs[2][:] = term.data, self.p
        return batches

    def outputs(self, w: Array, y: Array) -> list[Array]:
        """What each term's kernel gives at each of its places. They are overwritten by the next call."""
        if (point := w.tobytes() + y.tobytes()) != self._evaluated_at:
            self._evaluated_at = b""
            for batch, term in zip(self._batches, self.terms, strict=True):
                batch.inputs[0][:], batch.inputs[3][:] = w[term.columns], term.weights * y[term.rows]
                batch.run()
            self._evaluated_at = point
        return [batch.outputs[0] for batch in self._batches]

    def _parts(self, w: Array, y: Array, order: int) -> list[Array]:
        """The kernels' derivatives of this order."""
        borders = ((0, *term.kernel.borders, None) for term in self.terms)
        return [own[:, at[order] : at[order + 1]] for own, at in zip(self.outputs(w, y), borders, strict=True)]

    def rows(self, w: Array) -> Array:
        count = len(self.row_scale)
        rows = sum_by(self.linear.rows, self.linear.values * w[self.linear.columns], count)
        for term in self.terms:
            values = evaluate(term.kernel.values, w[term.columns], term.data, self.p[None])[0]
            rows += sum_by(term.rows.ravel(), (term.weights * values).ravel(), count)
        return rows

    def violation(self, point: Point) -> float:
        """The largest, relative to its row's scale."""
        rows = self.rows(point.w)
        return float((np.maximum(self.row_lower - rows, rows - self.row_upper) / self.row_scale).max())

    def hessian(self, w: Array, y: Array) -> Array:
        """The values of the Lagrangian's Hessian at `hessian_places`."""
        return _flat(self._parts(w, y, 2))

    def gradient(self, w: Array, y: Array) -> Array:
        """Of the sum of y times the rows. It is 0 for a fixed variable at which there is no derivative."""
        entries = self.jacobian_entries
        jacobian = _flat([*self._parts(w, y, 1), np.ones(len(self.linear.rows))]) * entries.values
        gradient = sum_by(entries.columns, jacobian * y[entries.rows], len(w))
        return finite(gradient)


def sum_by(indices: Array, values: Array, count: int) -> Array:
    return np.bincount(indices, values, count).astype(float, copy=False)


def compress(rows: Array, columns: Array, shape: tuple[int, int]) -> tuple[ca.Sparsity, Array]:
    """The sparsity pattern of some entries, and for each of them the nonzero that it adds to."""
    keys, places = np.unique(columns * shape[0] + rows, return_inverse=True)
    starts = np.searchsorted(keys, np.arange(shape[1] + 1) * shape[0])
    return ca.Sparsity(*shape, starts.tolist(), (keys % max(shape[0], 1)).tolist()), places


def numbering(chosen: Array) -> Array:
    """For each entry its position among the chosen ones, or -1."""
    return np.where(chosen, np.cumsum(chosen) - 1, -1)


def _flat(arrays: list[Array] | tuple[Array, ...]) -> Array:
    return np.concatenate([array.ravel() for array in arrays])


def _extend(array: Array, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    added = np.empty(shape, array.dtype)
    added[...] = values
    return np.concatenate([array, added.ravel()])
