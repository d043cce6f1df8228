"""CasADi's expression graphs as formulas.

A graph shares its parts and may be thousands of levels deep; a formula does neither. So parts that are large and
shared, or deep, are given names of their own, and nothing here recurses.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import partial

import casadi as ca

from ocp.errors import ModelError
from ocp.model.writing.formula import TWO, ZERO, Formula, apply, number
from ocp.model.writing.identities import IDENTITIES

_LARGEST_REPEATED = 40
_DEEPEST = 30  # The language allows 100 levels, and a level of a formula takes up to two.
_SAME = ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "floor", "ceil")
_KINDS = {kind.upper(): kind for kind in (*_SAME, "sign", "erf", "and", "or", "not")}
_KINDS |= {"MUL": "product", "NEG": "negative", "INV": "inverse", "POW": "^", "CONSTPOW": "^", "FABS": "abs"}
_KINDS |= {"FMIN": "min", "FMAX": "max", "LT": "<", "LE": "<=", "EQ": "==", "NE": "!="}
_OPERATIONS: dict[int, Callable[..., Formula]] = {
    **{getattr(ca, f"OP_{code}"): partial(apply, kind) for code, kind in _KINDS.items()},
    **{getattr(ca, code): IDENTITIES[kind] for kind in IDENTITIES if hasattr(ca, code := f"OP_{kind.upper()}")},
    ca.OP_DIV: lambda x, y: x / y,
    ca.OP_SQ: lambda x: x**TWO,
    ca.OP_TWICE: lambda x: TWO * x,
    ca.OP_FMOD: IDENTITIES["rem"],
    ca.OP_IF_ELSE_ZERO: lambda condition, x: apply("if", condition, x, ZERO),
}
_MIRRORED = {">": "<", ">=": "<="}


class GraphReader:
    def __init__(self, symbol: Callable[[ca.SX], Formula], define: Callable[[Formula], Formula]) -> None:
        """`symbol` gives what a symbol means, and `define` a new name for a formula."""
        self.symbol, self.define = symbol, define
        # By node. Each is kept beside its formula, since a freed node's hash is used again.
        self._done: dict[int, tuple[ca.SX, Formula]] = {}

    def call_it(self, node: ca.SX, name: Formula) -> None:
        """From now on this part is written as a name."""
        if not node.is_leaf():
            self._done[node.element_hash()] = node, name

    def formula(self, root: ca.SX) -> Formula:
        uses = self._uses(root)
        waiting = [root]
        while waiting:
            node = waiting[-1]
            if (key := node.element_hash()) in self._done:
                waiting.pop()
                continue
            terms = self._terms(node, uses)
            if missing := [part for _, part in terms if part.element_hash() not in self._done]:
                waiting += missing
                continue
            parts = [self._done[part.element_hash()][1] for _, part in terms]
            formula = self._combined(node, [p if plus else -p for (plus, _), p in zip(terms, parts, strict=True)])
            if formula.depth > _DEEPEST or (uses[key] > 1 and formula.size > _LARGEST_REPEATED):
                formula = self.define(formula)
            self._done[key] = node, formula
        return self._done[root.element_hash()][1]

    def _uses(self, root: ca.SX) -> Counter[int]:
        uses: Counter[int] = Counter()
        waiting = [root]
        while waiting:
            key = (node := waiting.pop()).element_hash()
            uses[key] += 1
            if uses[key] == 1 and key not in self._done and not node.is_leaf():
                waiting += map(node.dep, range(node.n_dep()))
        return uses

    def _terms(self, node: ca.SX, uses: Counter[int]) -> list[tuple[bool, ca.SX]]:
        """The operands. Those of a sum run through its whole chain, and are False where they are subtracted."""
        later: list[tuple[bool, ca.SX]] = []
        while node.op() in (ca.OP_ADD, ca.OP_SUB):
            later.append((node.op() == ca.OP_ADD, node.dep(1)))
            node = node.dep(0)
            if uses[node.element_hash()] > 1 or node.element_hash() in self._done:
                break
        if later:
            return [(True, node), *reversed(later)]
        return [] if node.is_leaf() else [(True, node.dep(k)) for k in range(node.n_dep())]

    def _combined(self, node: ca.SX, parts: list[Formula]) -> Formula:
        if node.is_leaf():
            return number(float(node)) if node.is_constant() else self.symbol(node)
        if node.op() in (ca.OP_ADD, ca.OP_SUB):
            return apply("sum", *_with_branches_joined(parts))
        if node.op() not in _OPERATIONS:
            code = next(key for key in dir(ca) if key.startswith("OP_") and getattr(ca, key) == node.op())
            raise ModelError(f"CasADi's operation {code[3:].lower()} has no counterpart in a model file")
        return _OPERATIONS[node.op()](*parts)


def _with_branches_joined(terms: list[Formula]) -> list[Formula]:
    """CasADi holds a choice as the sum of its two branches, each 0 where the other applies."""
    if len(terms) < 2 or not all(term.kind == "if" for term in terms[:2]) or terms[0].parts[2:] != (ZERO,):
        return terms
    (condition, value, _), other = terms[0].parts, terms[1].parts
    opposite = apply("not", condition)
    mirrored = apply(_MIRRORED[opposite.kind], *opposite.parts[::-1]) if opposite.kind in _MIRRORED else opposite
    if other[0] not in (opposite, mirrored) or other[2:] != (ZERO,):
        return terms
    return [apply("if", condition, value, other[1]), *terms[2:]]
