"""The reproduction number as a formula. It is given only if it reproduces the number, and is short enough to read."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from ocp.analysis.compartments import Compartments
from ocp.analysis.disease_free import DiseaseFree
from ocp.analysis.graphs import cycles, downstream, on_cycles_of_infection
from ocp.analysis.system import EpidemicSystem
from ocp.model.formulas.notation import text
from ocp.model.formulas.symbolic import Converter
from ocp.numerics.arrays import pattern

_MOST_INFECTED, _MOST_ENTERED = 40, 12
_MOST_INSTRUCTIONS = 20_000
_LONGEST = 1_500
_SECONDS = 4.0

_Values = dict[sp.Symbol, sp.Float]


class _GiveUp(BaseException):
    """Not an Exception, which SymPy would catch and carry on."""


def reproduction_formula(
    system: EpidemicSystem, compartments: Compartments, free: DiseaseFree, number: float
) -> sp.Expr | None:
    """In the parameters and controls; a state appears only if its disease-free value has no formula."""
    too_large = system.infected.sum() > _MOST_INFECTED or compartments.infects.any(axis=1).sum() > _MOST_ENTERED
    if too_large or system.equations.changes.n_instructions() > _MOST_INSTRUCTIONS or not math.isfinite(number):
        return None
    formula = _attempt(lambda: _derive(system, compartments, free))
    if formula is None or len(text(formula)) > _LONGEST:
        return None
    return formula if math.isclose(_value(formula, _values(system, free)), number, rel_tol=1e-6) else None


def threshold_formula(
    system: EpidemicSystem, free: DiseaseFree, formula: sp.Expr, name: str, value: float
) -> sp.Expr | None:
    """Where the formula is 1, if that is a linear equation in the parameter with a short solution."""
    symbol, values = sp.Symbol(name), _values(system, free)

    def solve() -> sp.Expr | None:
        squared = formula**2 if formula.is_Pow and formula.exp == sp.S.Half else formula
        equation = sp.Poly(sp.numer(sp.together(squared - 1)), symbol)
        if equation.degree() != 1:
            return None
        root = _shortest(values, -equation.nth(0) / equation.nth(1))
        return root if len(text(root)) <= len(text(formula)) + 10 else None

    root = _attempt(solve)
    return root if root is not None and math.isclose(_value(root, values), value, rel_tol=1e-6) else None


def _attempt(work: Callable[[], sp.Expr | None]) -> sp.Expr | None:
    try:
        with _deadline():
            return work()
    except (_GiveUp, ArithmeticError, ValueError, TypeError, RuntimeError, sp.polys.polyerrors.BasePolynomialError):
        return None


@contextmanager
def _deadline() -> Iterator[None]:
    """SymPy cannot be told to stop, and signals reach only the main thread; a profile hook works everywhere."""
    limit, calls = time.thread_time() + _SECONDS, 0

    def watch(*_: Any) -> None:
        nonlocal calls
        calls += 1
        if not calls % 4096 and time.thread_time() > limit:
            raise _GiveUp

    if sys.getprofile() is not None:
        yield
        return
    sys.setprofile(watch)
    try:
        yield
    finally:
        sys.setprofile(None)


def _values(system: EpidemicSystem, free: DiseaseFree) -> _Values:
    pairs = [*zip(system.names, system.q, strict=True), *zip(system.model.state_names, free.state, strict=True)]
    # A model's own `tf` comes before the built-in one.
    return {sp.Symbol(name): sp.Float(value) for name, value in reversed(pairs)}


def _value(formula: sp.Expr, values: _Values) -> float:
    number = sp.N(formula.xreplace(values))
    return float(number) if number.is_extended_real else math.nan


def _derive(system: EpidemicSystem, compartments: Compartments, free: DiseaseFree) -> sp.Expr | None:
    equations, convert, values = system.equations, Converter(use_pi=False), _values(system, free)
    infected = np.flatnonzero(system.infected).tolist()
    x, healthy = equations.x, equations.x * ca.DM(1.0 * ~system.infected)
    gains = equations.infections[infected]
    matrices = [ca.jacobian(rates, x[infected]) for rates in (gains, gains - equations.change[infected])]
    F, V = (sp.Matrix(*m.shape, convert(ca.substitute(m, x, healthy))).T for m in matrices)
    V = V.applyfunc(lambda entry: sp.expand(entry) if entry.has(*convert(x)) else entry)
    used = F.free_symbols | V.free_symbols
    if (needed := np.array([symbol in used for symbol in convert(x)])).any():
        needed = downstream(pattern(ca.substitute(equations.change, x, healthy), x).T, needed)
        state = _disease_free(system, compartments, free, np.flatnonzero(needed).tolist(), values)
        F, V = F.xreplace(state), V.xreplace(state)

    infects, moves = (np.array([[entry != 0 for entry in row] for row in m.tolist()]) for m in (F, V))
    kept = np.flatnonzero(on_cycles_of_infection(infects, moves)).tolist()
    F, V = F[kept, kept], V[kept, kept]
    entered = [i for i in range(len(kept)) if any(entry != 0 for entry in F[i, :])]
    if not entered:
        return sp.S.Zero
    stays = V.LUsolve(sp.eye(len(kept))[:, entered])
    # One term for each infectious stage: its rate of infecting times the time spent in it.
    K = sp.Matrix(
        [
            [
                sp.Add(*(_shortest(values, a * b) for a, b in zip(F[i, :], stays[:, j], strict=True)))
                for j in range(stays.cols)
            ]
            for i in entered
        ]
    )
    links = np.array([[entry != 0 for entry in row] for row in K.tolist()])
    radii = [_radius(K[group.tolist(), group.tolist()], values) for group in cycles(links)]
    if None in radii:
        return None
    radii = list(dict.fromkeys(radius for radius in radii if radius != 0)) or [sp.S.Zero]
    return radii[0] if len(radii) == 1 else sp.Max(*radii, evaluate=False)


def _radius(K: sp.Matrix, values: _Values) -> sp.Expr | None:
    """The spectral radius of an irreducible matrix, in the cases that have a readable one."""
    if K.rows == 1:
        return _shortest(values, K[0, 0])
    if len(K.values()) == K.rows:
        return sp.Pow(_shortest(values, sp.Mul(*K.values())), sp.Rational(1, K.rows), evaluate=False)
    random = np.random.default_rng(0)
    trials = [{symbol: (value or 0.1) * random.uniform(0.7, 0.9) for symbol, value in values.items()} for _ in range(2)]
    spectra = [np.abs(np.linalg.eigvals([[_value(entry, at) for entry in row] for row in K.tolist()])) for at in trials]
    count = (spectra[0] > 1e-9 * spectra[0].max()).sum()
    if count == 1:
        return _shortest(values, K.trace())
    if count > 2:
        # A table of numbers, such as a contact matrix, times one common factor.
        common = _shortest(values, K[0, 0] or K.values()[0]).as_coeff_Mul()[1]
        first, second = (sizes.max() / _value(common, at) for sizes, at in zip(spectra, trials, strict=True))
        return sp.Rational(f"{first:.8g}") * common if math.isclose(first, second, rel_tol=1e-9) else None
    pairs = [(i, j) for i in range(K.rows) for j in range(i)]
    loops = _shortest(values, sp.Add(*(_shortest(values, K[i, j] * K[j, i]) for i, j in pairs)))
    if K.trace() == 0:
        return sp.Pow(loops, sp.S.Half, evaluate=False)
    if K.rows == 2:
        spread = _shortest(values, K[0, 0] - K[1, 1]) ** 2
    else:
        spread = 2 * sum(K[i, i] ** 2 for i in range(K.rows)) - K.trace() ** 2
    root = sp.Pow(spread + 4 * loops, sp.S.Half, evaluate=False)
    return sp.Mul(sp.S.Half, _shortest(values, K.trace()) + root, evaluate=False)


def _disease_free(
    system: EpidemicSystem, compartments: Compartments, free: DiseaseFree, moving: list[int], values: _Values
) -> dict[sp.Symbol, sp.Expr]:
    """Formulas for these entries of the disease-free state that agree with its numbers, or nothing."""
    equations, convert = system.equations, Converter(use_pi=False)
    initial = convert(system.model.initial(equations.q[: len(system.model.p)]))
    start = {k: sp.Add(*(initial[j] for j in np.flatnonzero(compartments.home == k))) for k in moving}
    start |= {k: sp.Symbol(system.names[total]) for k, total in compartments.sized_by(system).items() if k in start}
    unknowns = convert(equations.x[moving])
    healthy = equations.x * ca.DM(1.0 * ~system.infected)
    rates = sp.Matrix(convert(ca.substitute(equations.change[moving], equations.x, healthy)))
    for state in _settled(rates, unknowns, sp.Matrix(list(start.values())), free, values):
        if not any(entry.has(*unknowns) for entry in state):
            numbers = np.array([_value(entry, values) for entry in state])
            if (np.abs(numbers - free.state[moving]) <= 1e-7 * free.sizes[moving]).all():
                return {unknown: _shortest(values, entry) for unknown, entry in zip(unknowns, state, strict=True)}
    return {}


def _settled(
    rates: sp.Matrix, unknowns: list[sp.Symbol], start: sp.Matrix, free: DiseaseFree, values: _Values
) -> Iterator[list[sp.Expr]]:
    """Candidates: for parameters in general, and then with those that are 0 taken as 0."""
    zeros = {symbol: 0 for symbol, value in values.items() if value.is_zero and symbol not in unknowns}
    for changes in () if free.reason else (rates, rates.xreplace(zeros)):
        jacobian = changes.jacobian(unknowns).applyfunc(sp.expand)
        if jacobian.has(*unknowns):
            for solution in sp.solve(list(changes), unknowns, dict=True, check=False, simplify=False):
                rest = dict(zip(unknowns, start, strict=True))
                yield [solution.get(unknown, unknown).xreplace(rest) for unknown in unknowns]
            continue
        conserved = _over_fractions(jacobian.T).nullspace(divide_last=True).to_Matrix()
        inflow = changes.xreplace(dict.fromkeys(unknowns, 0))
        system = sp.Matrix.vstack(conserved.row_join(conserved * start), jacobian.row_join(-inflow))
        solved, pivots = _over_fractions(system).rref(method="GJ")
        if pivots == tuple(range(len(unknowns))):
            yield list(solved.to_Matrix()[: len(unknowns), -1])
    yield list(start)


def _over_fractions(matrix: sp.Matrix) -> DomainMatrix:
    """Elimination on general expressions swells; on rational functions it cancels as it goes."""
    return DomainMatrix.from_Matrix(matrix).to_field()


def _shortest(values: _Values, formula: sp.Expr, *others: sp.Expr) -> sp.Expr:
    """The shortest of several ways to write a formula."""
    if formula.is_Atom:
        return formula
    forms = [sp.factor(formula), sp.factor_terms(formula), formula, *others]
    return min((_positive_factors(form, values) for form in forms), key=lambda form: len(text(form)))


def _positive_factors(formula: sp.Expr, values: _Values) -> sp.Expr:
    """-(theta - 1) becomes (1 - theta)."""
    sign, factors = 1, []
    for factor in sp.Mul.make_args(formula):
        base, exponent = factor.as_base_exp()
        if base.is_Add and exponent.is_Integer and _value(base, values) < 0:
            sign, factor = sign * (-1) ** abs(int(exponent)), (-base) ** exponent
        factors.append(factor)
    return sp.Mul(sign, *factors)
