"""A programme as IPOPT and Newton's method see it: scaled, without fixed variables and unlimited rows.

Their unknowns are the free variables and then the limited rows, each of which has a value, two limits and a multiplier.
Their matrix is [[Hessian, J'], [J, 0]].
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ocp.direct.nlp.linear import SaddleSystem
from ocp.direct.nlp.program import Point, Program, numbering, sum_by
from ocp.numerics.arrays import Array


class Linearisation(NamedTuple):
    objective: float
    values: Array
    gradient: Array
    matrix: Array
    is_finite: bool


class Placement:
    """Where each number that the kernels give is added. It depends on a programme's indices only, so a programme with
    other parameters, scales or positions of the edges can take it over.

    The sums are the nonzeros of the matrix, the objective's gradient, the limited rows and the objective.
    """

    def __init__(self, program: Program) -> None:
        self._indices, free, limited = _indices(program), program.free, program.limited
        n, m = int(free.sum()), int(limited.sum())
        column_of, row_of = numbering(free), numbering(limited)
        value, first, second = _sources(program)
        rows, columns, _ = program.jacobian_entries
        self.in_gradient = np.flatnonzero((rows == 0) & free[columns])
        self.in_jacobian = np.flatnonzero(limited[rows] & free[columns])
        below, beside = n + row_of[rows[self.in_jacobian]], column_of[columns[self.in_jacobian]]
        left, right = program.hessian_places
        self.in_hessian = np.flatnonzero(free[left] & free[right])
        left, right = column_of[left[self.in_hessian]], column_of[right[self.in_hessian]]
        self.system = SaddleSystem(np.concatenate([left, below, beside]), np.concatenate([right, beside, below]), n, m)
        self.value_rows = np.concatenate([*(term.rows.ravel() for term in program.terms), program.linear.rows])
        self.in_values = np.flatnonzero(limited[self.value_rows] | (self.value_rows == 0))
        count, row_of[0] = len(self.system.rows), m
        jacobian = first[self.in_jacobian]
        self.sources = np.concatenate(
            [second[self.in_hessian], jacobian, jacobian, first[self.in_gradient], value[self.in_values]]
        )
        gradient, values = column_of[columns[self.in_gradient]], row_of[self.value_rows[self.in_values]]
        self.targets = np.concatenate([self.system.places, count + gradient, count + n + values])

    def fits(self, program: Program) -> bool:
        theirs = _indices(program)
        return len(theirs) == len(self._indices) and all(map(np.array_equal, theirs, self._indices))


def _indices(program: Program) -> list[Array]:
    of_terms = [(t.columns, t.rows, t.kernel.jacobian_places, t.kernel.hessian_places) for t in program.terms]
    return [program.free, program.limited, *program.linear[:2], *(part for parts in of_terms for part in parts)]


def _sources(program: Program) -> tuple[Array, Array, Array]:
    """The places of the values and of the first and second derivatives among the numbers that are summed: the outputs
    of each kernel in turn, then the variables, and last a 1."""
    parts: tuple[list[Array], ...] = ([], [], [])
    used = 0
    for kernel, _, _, rows, *_ in program.terms:
        count, (values, firsts) = len(rows), kernel.borders
        places = np.arange(used, used + count * (firsts + kernel.hessian_places.shape[1])).reshape(count, -1)
        for part, own in zip(parts, (places[:, :values], places[:, values:firsts], places[:, firsts:]), strict=True):
            part.append(own.ravel())
        used += places.size
    parts[0].append(used + program.linear.columns)
    parts[1].append(np.full(len(program.linear.rows), used + len(program.scale)))
    return np.concatenate(parts[0]), np.concatenate(parts[1]), np.concatenate(parts[2])


class ScaledProgram:
    def __init__(self, program: Program, layout: Placement | None = None) -> None:
        """`layout` is taken over if it fits."""
        self.program, self.cost = program, program.row_scale[0]
        self.free, self.limited = program.free, program.limited
        self.layout = layout = layout if layout and layout.fits(program) else Placement(program)
        self.system, self.n, self.size = layout.system, layout.system.n, layout.system.size
        self.scale = self.chosen(program.scale, program.row_scale)
        self.lower = self.chosen(program.lower, program.row_lower) / self.scale
        self.upper = self.chosen(program.upper, program.row_upper) / self.scale
        rows, columns, weights = program.jacobian_entries
        first = weights * program.scale[columns] / program.row_scale[rows]
        left, right = program.hessian_places
        second = program.scale[left] * program.scale[right] / self.cost
        values = np.concatenate([*(term.weights.ravel() for term in program.terms), program.linear.values])
        values /= program.row_scale[layout.value_rows]
        jacobian = first[layout.in_jacobian]
        self._factors = np.concatenate(
            [second[layout.in_hessian], jacobian, jacobian, first[layout.in_gradient], values[layout.in_values]]
        )

    def chosen(self, of_variables: Array, of_rows: Array) -> Array:
        return np.concatenate([of_variables[self.free], of_rows[self.limited]])

    def multipliers(self, point: Point) -> Array:
        return self.chosen(point.z, point.y) * self.scale / self.cost

    def variables(self, w: Array) -> Array:
        return w[self.free] / self.scale[: self.n]

    def unscaled(self, variables: Array) -> Array:
        w = self.program.lower.copy()
        w[self.free] = variables * self.scale[: self.n]
        return w

    def natural(self, multipliers: Array, weight: float = 1) -> Array:
        """The multipliers of all rows, from the scaled ones of the limited rows and the objective's weight."""
        y = np.zeros(len(self.limited))
        y[0], y[self.limited] = weight, multipliers * self.cost / self.scale[self.n :]
        return y

    def point(self, w: Array, multipliers: Array, iterations: int, exact: bool) -> Point:
        y = self.natural(multipliers[self.n :])
        z = -self.program.gradient(w, y)
        z[self.free] = multipliers[: self.n] * self.cost / self.scale[: self.n]
        return Point(w, y, z, iterations, exact)

    def values(self, variables: Array) -> tuple[float, Array]:
        """The objective, and the value of each unknown."""
        rows = self.program.rows(self.unscaled(variables)) / self.program.row_scale
        return rows[0], np.append(variables, rows[self.limited])

    def linearise(self, w: Array, y: Array) -> Linearisation:
        """At variables and multipliers in natural units."""
        numbers = np.concatenate([*(own.ravel() for own in self.program.outputs(w, y)), w, [1.0]])
        count, n = len(self.system.rows), self.n
        sums = sum_by(self.layout.targets, numbers[self.layout.sources] * self._factors, count + self.size + 1)
        values = np.concatenate([self.variables(w), sums[count + n : -1]])
        return Linearisation(sums[-1], values, sums[count : count + n], sums[:count], bool(np.isfinite(sums.sum())))
