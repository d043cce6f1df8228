"""One pass over expressions in t and p, which finds where they switch and which of their parts can be steep."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property

import casadi as ca

STATIC, LINEAR, CURVED = 0, 1, 2

_SUMS = {ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE}
_OF_TWO = {ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_FMIN, ca.OP_FMAX}
BENDS = {ca.OP_FMIN, ca.OP_FMAX, ca.OP_FABS}
# These switch where one number changes its sign; the stairs do so again and again.
SWITCHES = _OF_TWO | {ca.OP_FABS, ca.OP_SIGN, ca.OP_COPYSIGN}
STAIRS = {ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD, ca.OP_REMAINDER}
_POLYNOMIAL = _SUMS | {ca.OP_MUL, ca.OP_SQ, ca.OP_IF_ELSE_ZERO, ca.OP_NOT, ca.OP_AND, ca.OP_OR}


def parts_in_time(expressions: ca.SX, t: ca.SX, p: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
    """The expressions with a symbol for each largest part that depends on t and p alone; the symbols; the parts."""
    rest, symbols, parts = ca.extract_parametric(expressions, ca.vertcat(t, p), {"extract_trivial": True})
    return rest, ca.vertcat(ca.SX(0, 1), *symbols), ca.vertcat(ca.SX(0, 1), *parts)


class Scan:
    """Steps are the instructions of a CasADi function, which are many times quicker to visit than its nodes."""

    def __init__(self, expressions: ca.SX, t: ca.SX, p: ca.SX) -> None:
        self.t, self.p, self.expressions = t, p, expressions
        self._function = function = ca.Function("scanned", [t, p], [expressions])
        self.operations: list[int] = []
        self.operands: list[list[int]] = []
        self.degrees: list[int] = []
        self._inputs: dict[int, ca.SX] = {}
        self._outputs: list[int] = []
        writers: dict[int, int] = {}
        for step in range(function.n_instructions()):
            operation, given = function.instruction_id(step), function.instruction_input(step)
            operands = [] if operation in (ca.OP_INPUT, ca.OP_CONST) else [writers[place] for place in given]
            degree = _degree(operation, [self.degrees[operand] for operand in operands])
            if operation == ca.OP_INPUT:
                self._inputs[step], degree = (p[given[1]], STATIC) if given[0] else (t, LINEAR)
            if operation == ca.OP_OUTPUT:
                self._outputs.append(operands[0])
                degree = STATIC
            else:
                writers[function.instruction_output(step)[0]] = step
            self.operations.append(operation)
            self.operands.append(operands)
            self.degrees.append(degree)

    @cached_property
    def _values(self) -> ca.SX:
        """Of each step, and last a zero."""
        values = ca.vertcat(self._function.instructions_sx(), 0)
        for step, symbol in self._inputs.items():
            values[step] = symbol
        return values

    def values(self, steps: list[int]) -> ca.SX:
        return ca.vec(self._values[steps]) if steps else ca.SX(0, 1)

    def steps(self, operations: set[int]) -> list[int]:
        """Those of these kinds that depend on time."""
        return [step for step, code in enumerate(self.operations) if code in operations and self.degrees[step]]

    def is_explicit(self, step: int) -> bool:
        """Whether a formula gives the time at which this step switches."""
        return self.operations[step] in SWITCHES and max(self.degrees[k] for k in self.operands[step]) == LINEAR

    def steep(self) -> list[int]:
        """The steps that are not piecewise polynomials of their operands."""
        found = self.steps(set(self.operations) - _POLYNOMIAL - SWITCHES - STAIRS - {ca.OP_INPUT})
        return [k for k in found if self.operations[k] != ca.OP_DIV or self.degrees[self.operands[k][1]]]

    def gaps(self, switches: list[int]) -> ca.SX:
        """For each switch, the number whose sign decides it."""
        pairs = [self.operands[k] if self.operations[k] in _OF_TWO else [self.operands[k][-1], -1] for k in switches]
        return self.values([pair[0] for pair in pairs]) - self.values([pair[1] for pair in pairs])

    def times(self, explicit: list[int]) -> ca.SX:
        gaps = self.gaps(explicit)
        return ca.substitute(-gaps / self.slopes(gaps), self.t, ca.SX(0)) if explicit else gaps

    def slopes(self, values: ca.SX) -> ca.SX:
        return ca.densify(ca.jacobian(values, self.t))

    def rebuilt(self, changes: Mapping[int, Callable[..., ca.SX]]) -> ca.SX:
        """The expressions, with some steps made from their operands in another way."""
        new: dict[int, ca.SX] = {}

        def value(step: int) -> ca.SX:
            return new[step] if step in new else self._values[step]

        for step, (operation, operands) in enumerate(zip(self.operations, self.operands, strict=True)):
            if step in changes:
                new[step] = ca.SX(changes[step](*map(value, operands)))
            elif operation != ca.OP_OUTPUT and any(operand in new for operand in operands):
                new[step] = applied(operation, *map(value, operands))
        return ca.vertcat(ca.SX(0, 1), *map(value, self._outputs))


def applied(operation: int, *operands: ca.SX) -> ca.SX:
    return (ca.SX.unary if len(operands) == 1 else ca.SX.binary)(operation, *operands)


def _degree(operation: int, operands: list[int]) -> int:
    highest = max(operands, default=STATIC)
    scaled = (operation == ca.OP_MUL and STATIC in operands) or (operation == ca.OP_DIV and operands[1] == STATIC)
    return highest if highest == STATIC or scaled or operation in _SUMS else CURVED
