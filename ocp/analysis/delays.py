"""The characteristic roots of y' = A y + the sum of B y(t - lag), which decide stability in a model with delays.

They are the eigenvalues of the equation with its past held at Chebyshev points (Breda, Maset and Vermiglio,
"Pseudospectral differencing methods for characteristic roots of delay differential equations"), or at every step.
"""

from __future__ import annotations

import numpy as np

from ocp.numerics.arrays import Array

_LARGEST_MATRIX = 1500


def characteristic_roots(jacobian: Array, delayed: dict[float, Array], discrete: bool) -> Array | None:
    """The most dangerous first; None if there is too much past to hold. `jacobian` is A plus every B.

    In discrete time the matrices give the change in one step, and the roots are multipliers less 1.
    """
    n, longest = len(jacobian), max(delayed)
    remembered = np.flatnonzero(np.any([matrix.any(axis=0) for matrix in delayed.values()], axis=0))
    present = jacobian - sum(delayed.values())
    # An unstable root is no larger than the rates, and the points must resolve its waves.
    fastest = np.abs(np.linalg.eigvals(np.abs(present) + sum(map(np.abs, delayed.values())))).max()
    count = round(longest) if discrete else int(min(16 + fastest * longest, 150))
    if n + count * len(remembered) > _LARGEST_MATRIX:
        return None
    if discrete:
        ageing: Array = np.eye(count + 1, k=-1) - np.eye(count + 1)
        weights = {lag: np.eye(count + 1)[round(lag)] for lag in delayed}
    else:
        chebyshev, points = np.polynomial.chebyshev, np.cos(np.pi * np.arange(count + 1) / count)
        to_coefficients = np.linalg.inv(chebyshev.chebvander(points, count))
        ageing = chebyshev.chebvander(points, count - 1) @ chebyshev.chebder(to_coefficients) * 2 / longest
        weights = {lag: chebyshev.chebval(1 - 2 * lag / longest, to_coefficients) for lag in delayed}
    # The unknowns are y now, and then its remembered entries at each earlier point.
    history = np.hstack(
        [np.kron(ageing[1:, :1], np.eye(n)[remembered]), np.kron(ageing[1:, 1:], np.eye(len(remembered)))]
    )
    top = np.pad(present, ((0, 0), (0, len(history))))
    for lag, matrix in delayed.items():
        top += np.hstack([weights[lag][0] * matrix, np.kron(weights[lag][1:], matrix[:, remembered])])
    roots = np.linalg.eigvals(np.vstack([top, history])).astype(complex)
    # The rest are artefacts of the points.
    roots = roots if discrete else roots[np.abs(roots) <= max(1.01 * fastest, count / longest)]
    return roots[np.argsort(-(np.abs(1 + roots) if discrete else roots.real), kind="stable")]
