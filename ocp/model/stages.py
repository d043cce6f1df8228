"""A model as it is between two of its switches."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.model.timing.scan import BENDS, STAIRS, SWITCHES, Scan, applied, parts_in_time
from ocp.model.timing.timeline import signatures
from ocp.numerics.arrays import Array, column, vector

# The parts of a Model that hold functions of (t, x, u, p).
_HOLDERS = {
    "path": ("function",),
    "integral": ("function",),
    "observations": ("function",),
    "algebraic": ("residuals",),
    "epidemic": ("infections", "flow_rates"),
}


def between(model: Model, time: float, p: Array | None = None, among: Array | None = None) -> Model:
    """The model with its switches decided as they are at `time` for this p, so that it is smooth in t and p.

    `among` is a mask over the rows of `switch_times`; the other switches stay.
    """
    t, x, u, symbols = model.symbols()
    rows = signatures(model.switch_times(symbols), symbols)
    chosen = None if among is None else {row for row, wanted in zip(rows, among, strict=True) if wanted}

    def decided(function: ca.Function) -> ca.Function:
        if not (function.nnz_out(0) and function.jac_sparsity(0, 0).nnz()):
            return function
        rest, holes, parts = parts_in_time(function(t, x, u, symbols), t, symbols)
        scan = Scan(parts, t, symbols)
        steps = [step for step in scan.steps(SWITCHES) if scan.is_explicit(step)]
        gaps = vector(ca.Function("gaps", [t, symbols], [scan.gaps(steps)])(time, model.p if p is None else p))
        changes = {
            step: _branch(scan.operations[step], gap)
            for step, gap, row in zip(steps, gaps, signatures(scan.times(steps), symbols), strict=True)
            if chosen is None or row in chosen
        }
        value = ca.substitute(rest, holes, scan.rebuilt(changes))
        return ca.Function(function.name(), [t, x, u, symbols], [ca.densify(value)])

    def within(holder: Any, names: tuple[str, ...]) -> dict[str, Any]:
        return {name: decided(getattr(holder, name)) for name in names if getattr(holder, name) is not None}

    held = {
        key: replace(part, **within(part, names)) for key, names in _HOLDERS.items() if (part := getattr(model, key))
    }
    return replace(model, **held, **within(model, ("dynamics", "running", "definitions", "outcomes")))


def switches_on_states(model: Model) -> bool:
    """Whether an equation, a cost or a limit is discontinuous in a state or in a control that has no levels."""
    t, x, u, p = model.symbols()
    along = (model.dynamics, model.running, model.path.function, model.integral.function)
    values = [f(t, x, u, p) for f in (*along, *([model.algebraic.residuals] if model.algebraic else []))]
    values += [f(x, p) for f in (model.terminal_cost, model.terminal.function)]
    values += [f(t, x, p) for jump in model.jumps for f in (jump.reset, jump.cost)]
    function, jumping = ca.Function("all", [t, x, u, p], [column(values)]), (SWITCHES | STAIRS) - BENDS
    steps = [k for k in range(function.n_instructions()) if function.instruction_id(k) in jumping]
    if not steps:
        return False
    sources = [
        *range(model.nx + model.nu + len(model.algebraic_names)),
        *(model.delays.sources if model.delays else ()),
    ]
    free = ~np.isin(sources, [model.nx + levels.control for levels in model.levels])
    return bool(ca.depends_on(function.instructions_sx()[steps], ca.vertcat(x, u)[np.flatnonzero(free).tolist()]))


def _branch(operation: int, gap: float) -> Callable[..., ca.SX]:
    """What a switch does with its operands while the number that decides it has the sign of `gap`."""
    sign = -1 if gap < 0 else 1
    if operation in (ca.OP_FMIN, ca.OP_FMAX):
        return lambda a, b: a if (gap < 0) == (operation == ca.OP_FMIN) else b
    if operation == ca.OP_FABS:
        return lambda a: sign * a
    if operation == ca.OP_COPYSIGN:
        return lambda a, _: sign * ca.fabs(a)
    return lambda *operands: applied(operation, *[ca.SX(gap), ca.SX(0)][: len(operands)])
