"""Moving numbers between NumPy and CasADi."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]


def vector(value: Any) -> Array:
    """A CasADi matrix as a flat NumPy array."""
    return np.asarray(value.full(), dtype=float).ravel()


def evaluate(function: ca.Function, *arguments: ArrayLike) -> list[Array]:
    """Evaluate a function at many points, without the cost of converting to and from CasADi matrices.

    An argument has one row per point, or is a single row used at every point. A scalar input may be given as a flat
    array of its values. Each output has one row per point, holding its nonzeros in column-major order.
    """
    plan = function.__dict__.get("_plan") or function.__dict__.setdefault("_plan", _Plan(function))
    given, count = [], 1
    for argument, size in zip(arguments, plan.inputs, strict=True):
        array = np.asarray(argument, dtype=float)
        array = array if array.ndim == 2 else array.reshape(-1, 1) if size == 1 else array.reshape(1, size)
        count = count if len(array) == 1 else len(array)
        given.append(array)
    outputs = [np.empty((count, size)) for size in plan.outputs]
    if count == 0:
        return outputs
    buffer, trigger = plan.mapped(function, count).buffer()
    for i, size in enumerate(plan.inputs):
        if size:
            # The list keeps each copy alive while CasADi reads it.
            given[i], array = np.empty((count, size)), given[i]
            given[i][:] = array
            buffer.set_arg(i, given[i].reshape(-1).data)
    for i, array in enumerate(outputs):
        if array.size:
            buffer.set_res(i, array.reshape(-1).data)
    trigger()
    return outputs


class _Plan:
    """What `evaluate` remembers on a function, as asking CasADi again takes longer than most evaluations."""

    def __init__(self, function: ca.Function) -> None:
        self.inputs = [function.nnz_in(i) for i in range(function.n_in())]
        self.outputs = [function.nnz_out(i) for i in range(function.n_out())]
        self._maps: dict[int, ca.Function] = {}

    def mapped(self, function: ca.Function, count: int) -> ca.Function:
        if count == 1:
            return function
        if (mapped := self._maps.get(count)) is None:
            if len(self._maps) >= 8:
                self._maps.clear()
            mapped = self._maps[count] = function.map(count)
        return mapped


def column(entries: Any) -> ca.SX:
    """Stack scalars into a dense SX column, which may be empty."""
    # CasADi converts a list that mixes numbers and symbols several times more slowly.
    stacked = ca.vcat([ca.SX(entry) if isinstance(entry, int | float) else entry for entry in entries] or [ca.SX(0, 1)])
    return stacked if isinstance(stacked, ca.SX) and stacked.is_dense() else ca.densify(ca.SX(stacked))


def pattern(expression: ca.SX, symbols: ca.SX) -> Array:
    """Boolean matrix: which entries of `expression` depend on which `symbols`."""
    result = np.zeros((expression.numel(), symbols.numel()), dtype=bool)
    if result.size:
        rows, columns = ca.jacobian_sparsity(expression, symbols).get_triplet()
        result[rows, columns] = True
    return result


@contextmanager
def quiet() -> Iterator[None]:
    """Swallow what CasADi prints, and NumPy's warnings: failures are reported in our own words."""
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), np.errstate(all="ignore"):
        yield
