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
    sizes = [function.nnz_in(i) for i in range(function.n_in())]
    given = [np.asarray(argument, dtype=float) for argument in arguments]
    given = [
        a if a.ndim == 2 else a.reshape(-1, 1) if size == 1 else a.reshape(1, size)
        for a, size in zip(given, sizes, strict=True)
    ]
    count = next((len(a) for a in given if len(a) != 1), 1)
    outputs = [np.empty((count, function.nnz_out(i))) for i in range(function.n_out())]
    if count == 0:
        return outputs
    inputs = [np.ascontiguousarray(np.broadcast_to(a, (count, size))) for a, size in zip(given, sizes, strict=True)]
    buffer, trigger = function.map(count).buffer()
    for i, array in enumerate(inputs):
        if array.size:
            buffer.set_arg(i, memoryview(array.reshape(-1)))
    for i, array in enumerate(outputs):
        if array.size:
            buffer.set_res(i, memoryview(array.reshape(-1)))
    trigger()
    return outputs


def column(entries: Any) -> ca.SX:
    """Stack scalars into a dense SX column, which may be empty."""
    return ca.densify(ca.vertcat(ca.SX(0, 1), *entries))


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
