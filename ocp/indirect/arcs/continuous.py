"""Solve Pontryagin's conditions from a guess: try each likely structure, refining its mesh and correcting it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocp.indirect.arcs.boundary_problem import BoundaryProblem, stage_count
from ocp.indirect.arcs.detection import likely_structures
from ocp.indirect.arcs.inspection import inspect
from ocp.indirect.arcs.kernels import singular_arc
from ocp.indirect.arcs.labels import to_structure, without_collapsed_arcs
from ocp.indirect.arcs.outcome import to_trajectory
from ocp.indirect.arcs.refinement import refine
from ocp.indirect.roots.newton import NoConvergence, Work, adjust, find_root
from ocp.numerics.arrays import Array
from ocp.numerics.monitor import MethodFailure, Monitor
from ocp.numerics.piecewise import merge_edges
from ocp.numerics.trajectory import Trajectory
from ocp.pontryagin.conditions import Conditions
from ocp.pontryagin.extremal import Extremal
from ocp.pontryagin.scales import Scales, measure
from ocp.pontryagin.structure import Junction, Structure

_MAX_CORRECTIONS = 6
_MAX_STRUCTURES = 8
_MAX_REFINEMENTS = 16
_MAX_ARCS = 400
# Unknowns, summed over Newton steps, after which no further structure is tried: about half a second.
_MAX_SEARCH = 40_000
# Unknowns times the width of the band that they form: about the size of the factorised matrix.
_MAX_WORK = 4e7


class _WrongStructure(Exception):
    def __init__(self, reason: str, better: Structure | None = None, guess: Extremal | None = None) -> None:
        super().__init__(reason)
        self.better, self.guess = better, guess


def solve_continuous(c: Conditions, guess: Extremal, tol: float, monitor: Monitor) -> Trajectory:
    reasons: list[str] = []
    effort = Work(monitor)
    for row in np.flatnonzero(c.equality).tolist():
        if c.order(row) is None:
            raise MethodFailure("failed", [f"the controls cannot hold {c.limits[row].label} at every moment"])
    if _is_too_large(c, guess.edges):
        raise MethodFailure("failed", [f"with {c.model.nx} states its boundary-value problem is too large"])
    scales = measure(c, guess)
    for structure in likely_structures(c, guess, scales):
        start, tried = guess, []
        for _ in range(_MAX_CORRECTIONS):
            # Two junctions may have been pinned to one breakpoint.
            structure = without_collapsed_arcs(c, structure)
            tried.append(structure.signature)
            try:
                return _solve_structure(c, structure, start, scales, tol, effort)
            except _WrongStructure as wrong:
                reasons.append(str(wrong))
                if len(reasons) >= _MAX_STRUCTURES or (len(reasons) > 1 and effort.work > _MAX_SEARCH):
                    raise MethodFailure("failed", reasons[:1]) from None
                if wrong.better is None or tried.count(wrong.better.signature) > 1:
                    break
                structure, start = wrong.better, wrong.guess or start
    raise MethodFailure("failed", reasons[:1])


def _is_too_large(c: Conditions, edges: Array) -> bool:
    width = 2 * c.model.nx + c.model.nu
    return len(edges) * (stage_count(c.model.nx) + 1) * width * max(width, 100) > _MAX_WORK


def _refuse_the_unsolvable(c: Conditions, structure: Structure) -> None:
    if len(structure.regimes) > _MAX_ARCS:
        raise _WrongStructure(f"the controls switch more than {_MAX_ARCS} times")
    for regime, junction in zip(structure.regimes, structure.junctions, strict=False):
        if regime.singular and singular_arc(c, regime).is_of_higher_order():
            raise _WrongStructure(
                f"the singular arc from {c.model.moment(junction.time)} is of second order or higher; "
                "such an arc is reached by chattering, through infinitely many switches"
            )


def _solve_structure(
    c: Conditions, structure: Structure, guess: Extremal, scales: Scales, tol: float, effort: Work
) -> Trajectory:
    _refuse_the_unsolvable(c, structure)
    edges, iterations, counts = _first_mesh(guess.edges, structure), 0, []
    errors: list[float] = []
    while True:
        effort.monitor.note(f"indirect: {len(structure.regimes)} arcs, {len(edges) - 1} intervals")
        extremal, steps, inconsistency = _solve_on_mesh(c, structure, guess, edges, scales, effort)
        assert extremal.structure is not None
        guess, structure, iterations = extremal, extremal.structure, iterations + steps
        scales = scales if errors else measure(c, extremal)
        refinement = refine(c, extremal, scales, tol)
        edges = refinement.edges
        errors.append(refinement.error)
        counts.append(len(extremal.edges))
        # A mesh that has doubled, or changed four times, must have halved the error.
        outgrown = [e for k, e in enumerate(errors) if 2 * counts[k] <= counts[-1] or k <= len(errors) - 5]
        stuck = bool(outgrown) and errors[-1] > 0.5 * outgrown[-1] and len(errors) > 2
        last = errors[-1] <= tol or stuck or len(errors) == _MAX_REFINEMENTS or _is_too_large(c, edges)
        if last and errors[-1] > max(1e-4, tol):
            raise _WrongStructure("the solution of the conditions does not settle as the mesh is refined")
        allowed = max(2e-7, errors[-1] * (1 if last else 10))
        if objection := inspect(c, extremal, scales, allowed):
            labels = objection.labels
            better = to_structure(c, labels, structure.roles, extremal, scales, (1e-8, 1e-8)) if labels else None
            raise _WrongStructure(objection.reason, better, extremal)
        if inconsistency > min(allowed, 1e-3):
            raise _WrongStructure("the conditions at the junctions contradict each other")
        if last:
            return to_trajectory(c, extremal, refinement.corners, iterations, errors[-1])


def _first_mesh(edges: Array, structure: Structure) -> Array:
    """The guess's edges, without slivers beside the junctions, and at least two pieces on each arc."""
    times = np.array([junction.time for junction in structure.junctions])
    room = np.maximum(np.diff(edges, prepend=edges[0]), np.diff(edges, append=edges[-1]))
    edges = merge_edges(times, edges[np.abs(edges[:, None] - times).min(axis=1) > 0.05 * room])
    bare = np.diff(np.searchsorted(edges, times)) < 2
    return merge_edges(edges, ((times[:-1] + times[1:]) / 2)[bare])


def _solve_on_mesh(
    c: Conditions, structure: Structure, guess: Extremal, edges: Array, scales: Scales, effort: Work
) -> tuple[Extremal, int, float]:
    problem = BoundaryProblem(c, structure, guess, edges, scales)
    # A guess knows nothing of the multipliers of indirect adjoining.
    if not problem.resumes and (problem.point_multipliers or not guess.costates.coefficients.any()):
        adjust(problem.system, problem.dual_columns())
    try:
        root = find_root(problem.system, effort)
    except NoConvergence as failure:
        raise _WrongStructure(str(failure), _reordered(c, problem, failure.values, fewer_only=True)) from None
    if not problem.is_in_order(root.values):
        raise _WrongStructure("an arc vanishes", _reordered(c, problem, root.values, fewer_only=False))
    return problem.extremal(root.values, root.undetermined), root.iterations, root.inconsistency


def _reordered(c: Conditions, problem: BoundaryProblem, values: Array, fewer_only: bool) -> Structure | None:
    """The structure without the arcs that shrank to nothing, or with junctions that crossed a breakpoint."""
    old, moved = problem.structure, problem.moved(values)
    if moved.junctions[-1].time <= moved.junctions[0].time:
        return None
    new = without_collapsed_arcs(c, moved)
    if len(new.regimes) < len(old.regimes):
        return new
    junctions = list(new.junctions)
    for k in range(1, len(junctions) - 1):
        low, high = sorted((old.junctions[k].time, junctions[k].time))
        crossed = problem.fixed_edges[(problem.fixed_edges > low) & (problem.fixed_edges < high)]
        # Newton's method fails when a jump in the inputs sends a junction back and forth: it belongs on the jump.
        if fewer_only and len(crossed):
            junctions[k] = Junction(float(crossed[0]), True, junctions[k].touches)
    return None if fewer_only and tuple(junctions) == new.junctions else replace(new, junctions=tuple(junctions))
