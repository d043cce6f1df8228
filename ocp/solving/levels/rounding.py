"""Round mixed levels to an allowed plan whose time at each level never strays far from theirs.

This is the integer programme of Sager, Jung and Kirches, "Combinatorial integral approximation", solved by HiGHS.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ocp.numerics.arrays import Array
from ocp.numerics.monitor import MethodFailure
from ocp.numerics.piecewise import Piecewise
from ocp.solving.levels.rules import Rules

# The rounding only starts a search, so a good one serves. A limit on nodes, unlike one on time, is repeatable.
_OPTIONS = {"node_limit": 5, "mip_rel_gap": 0.3}
# So many times of change are offered at first; all of them only if no plan is found with those.
_MOST_CHANGES = 18


def rounded(rules: Rules, shares: list[Piecewise]) -> Array:
    """Raises MethodFailure if the rules allow no plan."""
    return np.column_stack([_round(rules, k, own.integral()(rules.edges[1:])) for k, own in enumerate(shares)])


def _round(rules: Rules, k: int, wanted: Array) -> Array:
    """`wanted`, shape (cells, levels), is the time spent at each level by the end of each cell.

    The unknowns are, for each cell and level, whether it is chosen; then whether it begins there; and last the largest
    difference from `wanted`.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    (cells, count), levels, edges = wanted.shape, rules.levels[k], rules.edges
    size, unit = wanted.size, (edges[-1] - edges[0]) / cells
    now, before = sparse.eye(cells, format="csr"), sparse.eye(cells, k=-1, format="csr")

    def rows(low: Array | float, high: Array | float, chosen: object, begins: object = None, gap: float = 0) -> object:
        height = sparse.csr_matrix(chosen).shape[0]
        parts = [chosen, sparse.csr_matrix((height, size)) if begins is None else begins, np.full((height, 1), gap)]
        return LinearConstraint(sparse.hstack([sparse.csr_matrix(part) for part in parts]), low, high)

    def each_level(by_cells: object) -> object:
        return sparse.kron(by_cells, sparse.eye(count))

    spent = each_level(np.tril(np.ones((cells, cells))) * np.diff(edges) / unit)
    since = edges[:-1, None] - edges[:-1]
    dwelling = (since == 0) | ((since > 0) & (since < levels.dwell * (1 - 1e-9)))
    limited = np.flatnonzero((rules.forced[:, k] < 0) & (np.arange(cells) > 0))
    too_far = sparse.kron(before[limited], ~rules.steps[k].T * 1.0) + each_level(now[limited])
    most = np.inf if levels.max_switches is None else levels.max_switches + 1
    constraints = [
        rows(1, 1, sparse.kron(now, np.ones((1, count)))),
        rows(-np.inf, wanted.ravel() / unit, spent, gap=-1),
        rows(wanted.ravel() / unit, np.inf, spent, gap=1),
        rows(-np.inf, 0, each_level(now - before), -sparse.eye(size)),
        rows(-np.inf, 0, -sparse.eye(size), each_level(dwelling * 1.0)),
        rows(0, most, np.zeros((1, size)), np.ones((1, size))),
        rows(0, 1, too_far),
    ]
    last = np.arange(2 * size + 1) == 2 * size

    def solve(may_change: Array, weight: float, options: dict[str, float]) -> Any:
        bounds = Bounds(0, np.concatenate([rules.allowed[k].ravel(), np.repeat(may_change, count), [np.inf]]))
        whole = np.arange(2 * size + 1) < size
        return milp(weight * last, integrality=whole, bounds=bounds, constraints=constraints, options=options)

    chances = rules.may_change[:, k]
    few = (np.cumsum(chances) - 1) % np.ceil(chances.sum() / _MOST_CHANGES) == 0
    result = solve(chances & (few | (np.diff(rules.forced[:, k], prepend=-1) != 0)), 1, {**_OPTIONS})
    if result.x is None:
        result = solve(chances, 0, {})
    if result.x is None:
        name = rules.model.control_names[levels.control]
        raise MethodFailure(
            "infeasible", [f"no sequence of levels of {name} keeps to its dwell, max_switches, max_rate and phases"]
        )
    return result.x[:size].reshape(cells, count).argmax(axis=1)
