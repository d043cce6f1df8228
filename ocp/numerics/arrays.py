"""Moving numbers between NumPy and CasADi."""

from __future__ import annotations

from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]

_LARGEST_KEPT, _MOST_KEPT, _FEW = 50_000, 8, 6


def vector(value: Any) -> Array:
    """A CasADi matrix as a flat NumPy array."""
    return np.array(value.nonzeros()) if value.is_dense() and value.is_column() else value.full().ravel()


def finite(values: Array) -> Array:
    """With 0 in place of what is infinite or undefined."""
    return np.where(np.isfinite(values), values, 0)


def among(values: Array, others: Array) -> Array:
    """As `np.isin` for a flat array, and far quicker for a few others."""
    return (values[:, None] == others).any(axis=1) if len(others) < 50 else np.isin(values, others)


def evaluate(function: ca.Function, *arguments: ArrayLike) -> list[Array]:
    """Evaluate a function at many points, without the cost of converting to and from CasADi matrices.

    An argument has one row per point, or is a single row used at every point. A scalar input may be given as a flat
    array of its values. Each output has one row per point, holding its nonzeros in column-major order.
    """
    plan, given, count = _plan(function), [], 1
    for argument, size in zip(arguments, plan.inputs, strict=True):
        array = np.asarray(argument, dtype=float)
        array = array if array.ndim == 2 else array.reshape(-1, 1) if size == 1 else array.reshape(1, size)
        count = count if len(array) == 1 else len(array)
        given.append(array)
    if count == 0 or not any(plan.outputs):
        return [np.empty((count, size)) for size in plan.outputs]
    # While in use a batch is out of the store, so that two threads never share one.
    batch = plan.batches.pop(count, None) or Batch(function, count)
    for place, array in zip(batch.inputs, given, strict=True):
        if place.size:
            place[:] = array
    batch.run()
    outputs = [output.copy() for output in batch.outputs]
    if batch.size <= _LARGEST_KEPT:
        if len(plan.batches) >= _MOST_KEPT:
            plan.batches.clear()
        plan.batches[count] = batch
    return outputs


class Batch:
    """A function at a fixed number of points: `run` reads `inputs` and overwrites `outputs`, a row for each point."""

    def __init__(self, function: ca.Function, count: int = 1) -> None:
        plan = _plan(function)
        self.inputs = [np.zeros((count, size)) for size in plan.inputs]
        self.outputs = [np.zeros((count, size)) for size in plan.outputs]
        self.size = count * (sum(plan.inputs) + sum(plan.outputs))
        self._buffer, self.run = (function if count == 1 else function.map(count)).buffer()
        for attach, arrays in ((self._buffer.set_arg, self.inputs), (self._buffer.set_res, self.outputs)):
            for index, array in enumerate(arrays):
                if array.size:
                    attach(index, array.reshape(-1).data)

    @property
    def succeeded(self) -> bool:
        return bool(self._buffer.ret() == 0)


class _Plan:
    """What is remembered on a function, as asking CasADi again takes longer than most evaluations."""

    def __init__(self, function: ca.Function) -> None:
        self.inputs = [function.nnz_in(i) for i in range(function.n_in())]
        self.outputs = [function.nnz_out(i) for i in range(function.n_out())]
        self.batches: dict[int, Batch] = {}


def _plan(function: ca.Function) -> _Plan:
    return function.__dict__.get("_plan") or function.__dict__.setdefault("_plan", _Plan(function))


def column(entries: Any) -> ca.SX:
    """Stack scalars into a dense SX column, which may be empty."""
    # CasADi's free functions try each matrix type in turn, which takes far longer than the work on a few entries.
    parts = [entry if isinstance(entry, ca.SX) else ca.SX(entry) for entry in entries]
    if len(parts) <= _FEW and all(part.is_scalar(True) for part in parts):
        stacked = ca.SX.zeros(len(parts), 1)
        for index, part in enumerate(parts):
            stacked.set_nz(part, False, index)
        return stacked
    parts = [part for part in parts if part.size1()] or [ca.SX(0, 1)]
    stacked = ca.vcat(parts) if len(parts) > 1 else ca.SX(parts[0])
    return stacked if stacked.is_dense() else ca.densify(stacked)


def pattern(expression: ca.SX, symbols: ca.SX) -> Array:
    """Boolean matrix: which entries of `expression` depend on which `symbols`."""
    result = np.zeros((expression.numel(), symbols.numel()), dtype=bool)
    if result.size:
        rows, columns = ca.jacobian_sparsity(expression, symbols).get_triplet()
        result[rows, columns] = True
    return result


def quiet() -> np.errstate:
    """Without NumPy's warnings, in this thread: failures are reported in our own words."""
    return np.errstate(all="ignore")
