"""Tell the terms of an objective that pay for control from those that count harm."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import column, evaluate, pattern, quiet
from ocp.numerics.graph import operands


@dataclass(frozen=True, eq=False)
class ObjectiveParts:
    """The "cost" and the "burden" in the running and in the terminal term, signed so that less is better."""

    running: dict[str, ca.SX]
    final: dict[str, ca.SX]


def split_objective(model: Model, symbols: tuple[ca.SX, ...]) -> ObjectiveParts | None:
    """None if some term may be either, or none pays for control."""
    _, x, u, p = symbols
    controls, others = u[: model.nu], ca.vertcat(x, u[model.nu :])
    sign = -1 if model.maximize else 1
    terms = _terms(sign * model.running(*symbols), ca.vertcat(x, u))
    function = ca.Function("terms", symbols, [column(terms)])
    random, (low, high) = np.random.default_rng(0), np.nan_to_num(model.u_bounds, posinf=1e3, neginf=-1e3)
    times = random.uniform(model.start, model.end, 20)
    states = np.where(model.x0 != 0, model.x0, 1e-3 * np.abs(model.x0).max()) * random.uniform(0.5, 1, (20, model.nx))
    levels = random.uniform(0.1, 1, (20, u.numel()))
    idle = levels * (np.arange(u.numel()) >= model.nu)
    levels[:, : model.nu] = low + (high - low) * levels[:, : model.nu]
    with quiet():
        used, unused = (evaluate(function, times, states, given, model.p)[0] for given in (levels, idle))
    steered, of_states = (pattern(column(terms), part).any(axis=1) for part in (controls, others))
    pays = steered & (~of_states | ((unused == 0) & (used >= 0)).all(axis=0))
    # Such as a daily cost in a phase whose length is chosen
    pays |= ~of_states & pattern(column(terms), p)[:, list(model.free)].any(axis=1)
    # Such as the infections, which controls make fewer
    lessened = ((used <= unused) & (unused != 0) | (used == unused)).all(axis=0)
    if not (pays.any() or model.jumps) or (steered & ~pays & ~lessened).any():
        return None
    final = _terms(sign * model.terminal_cost(x, p), x)
    at_end, chosen = pattern(column(final), x).any(axis=1), pattern(column(final), p)[:, list(model.free)].any(axis=1)
    return ObjectiveParts(
        running={"cost": _sum(terms, pays), "burden": _sum(terms, ~pays)},
        final={"cost": _sum(final, chosen & ~at_end), "burden": _sum(final, at_end)},
    )


def _sum(terms: list[ca.SX], mask: Any) -> ca.SX:
    return sum(compress(terms, mask), ca.SX(0))


def _terms(expression: ca.SX, variables: ca.SX) -> list[ca.SX]:
    """The terms of a sum, with a weight, a discount or a phase that covers several of them given to each."""
    terms, stack = [], [(ca.SX(1), expression)]
    while stack:
        weight, node = stack.pop()
        operation, parts = node.op(), operands(node)
        if operation in (ca.OP_ADD, ca.OP_SUB):
            stack += [(weight, parts[0]), (weight if operation == ca.OP_ADD else -weight, parts[1])]
        elif operation in (ca.OP_NEG, ca.OP_TWICE):
            stack.append((weight * (-1 if operation == ca.OP_NEG else 2), parts[0]))
        elif operation in (ca.OP_MUL, ca.OP_DIV) and not ca.depends_on(parts[1], variables):
            stack.append((weight * parts[1] if operation == ca.OP_MUL else weight / parts[1], parts[0]))
        elif operation in (ca.OP_MUL, ca.OP_IF_ELSE_ZERO) and not ca.depends_on(parts[0], variables):
            stack.append((weight * parts[0], parts[1]))
        else:
            terms.append(weight * node)
    return terms
