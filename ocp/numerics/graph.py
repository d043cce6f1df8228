"""Walks over CasADi SX expression graphs, without recursion: a long sum is a deep graph."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import casadi as ca

T = TypeVar("T")


def nodes(roots: Iterable[ca.SX]) -> list[ca.SX]:
    """Every node under the scalar roots, once, each after its operands."""
    seen: set[int] = set()
    ordered = []
    stack = [(root, False) for root in roots]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            ordered.append(node)
        elif node.element_hash() not in seen:
            seen.add(node.element_hash())
            stack.append((node, True))
            stack += [(operand, False) for operand in operands(node)]
    return ordered


def operands(node: ca.SX) -> list[ca.SX]:
    return [] if node.is_leaf() else [node.dep(i) for i in range(node.n_dep())]


def fold(root: ca.SX, visit: Callable[[ca.SX, list[T]], T]) -> T:
    """Compute `visit(node, results of its operands)` from the leaves up to a scalar root."""
    results: dict[int, T] = {}
    for node in nodes([root]):
        results[node.element_hash()] = visit(node, [results[operand.element_hash()] for operand in operands(node)])
    return results[root.element_hash()]


def replace_node(root: ca.SX, old: ca.SX, new: ca.SX) -> ca.SX:
    """`root` with one inner node replaced. Nodes that do not depend on it keep their identity."""

    def visit(node: ca.SX, parts: list[ca.SX]) -> ca.SX:
        if node.element_hash() == old.element_hash():
            return new
        if all(a.element_hash() == b.element_hash() for a, b in zip(parts, operands(node), strict=True)):
            return node
        return ca.SX.unary(node.op(), *parts) if len(parts) == 1 else ca.SX.binary(node.op(), *parts)

    return fold(root, visit)


def has_operation(function: ca.Function, operations: Iterable[int]) -> bool:
    wanted = set(operations)
    return any(function.instruction_id(k) in wanted for k in range(function.n_instructions()))


Range = tuple[float, float]
_ANY: Range = (-ca.inf, ca.inf)
_INCREASING = (ca.OP_EXP, ca.OP_TANH, ca.OP_SINH, ca.OP_ATAN, ca.OP_SIGN, ca.OP_TWICE)


def enclosure(root: ca.SX, ranges: Mapping[int, Range]) -> Range:
    """Bounds on an expression by interval arithmetic, given the ranges of symbols by their `element_hash`."""

    def visit(node: ca.SX, parts: list[Range]) -> Range:
        if node.is_constant():
            return float(node), float(node)
        low, high = ranges.get(node.element_hash(), _ANY) if node.is_symbolic() else _apply(node.op(), parts)
        return (low, high) if low <= high else _ANY

    return fold(root, visit)


def _apply(operation: int, parts: list[Range]) -> Range:
    (a, b), (c, d) = parts[0], parts[-1]

    def at(*values: float) -> float:
        build = ca.DM.unary if len(values) == 1 else ca.DM.binary
        return float(build(operation, *map(ca.DM, values)))

    if a == b and c == d:
        return (at(a),) * 2 if len(parts) == 1 else (at(a, c),) * 2
    if operation in _INCREASING:
        return at(a), at(b)
    if operation in (ca.OP_SQRT, ca.OP_LOG):
        return at(max(a, 0)), at(b)
    if operation in (ca.OP_ADD, ca.OP_FMAX, ca.OP_FMIN):
        return at(a, c), at(b, d)
    if operation in (ca.OP_FABS, ca.OP_SQ, ca.OP_COSH):
        return at(min(max(0, a), b)), max(at(a), at(b))
    if operation in (ca.OP_DIV, ca.OP_INV) and (c >= 0 or d <= 0) and c < d + (c != 0):
        inverse = (1 / d if d else -ca.inf, 1 / c if c else ca.inf)
        return inverse if operation == ca.OP_INV else _apply(ca.OP_MUL, [(a, b), inverse])
    if operation == ca.OP_MUL:
        corners = [x * y if x and y else 0.0 for x in (a, b) for y in (c, d)]
        return min(corners), max(corners)
    if operation in (ca.OP_POW, ca.OP_CONSTPOW) and a >= 0:
        return 0, ca.inf
    return {
        ca.OP_SUB: (a - d, b - c),
        ca.OP_NEG: (-b, -a),
        ca.OP_SIN: (-1, 1),
        ca.OP_COS: (-1, 1),
        ca.OP_IF_ELSE_ZERO: (min(c, 0), max(d, 0)),
        **dict.fromkeys((ca.OP_LT, ca.OP_LE, ca.OP_NOT), (0, 1)),
    }.get(operation, _ANY)
