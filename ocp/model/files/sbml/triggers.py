"""When an event fires, as formulas in the parameters, so that it moves when they are changed or fitted.

A trigger on time can turn true only at a moment that it compares time with. At each such moment it is evaluated, as a
formula, just before, exactly then, and just after.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ocp.model.files.sbml.mathml import Unsupported, bounded
from ocp.model.files.sbml.network import Event, Network, parts_of
from ocp.model.writing.formula import COMPARISONS, FALSE, ONE, TIME, TRUE, ZERO, Formula, apply, number

_MOST_MOMENTS = 100
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}
# What `time ? x` means for a time just before a moment, and just after it.
_BEFORE = {"<": "<=", "<=": "<=", ">": ">", ">=": ">"}
_AFTER = {"<": "<", "<=": "<", ">": ">=", ">=": ">="}


@dataclass(frozen=True)
class Firing:
    at: Formula
    just_after: bool  # as with `time > 4`, which is still false at 4
    provided: Formula


def firings(event: Event, network: Network, constants: set[str], nominal: Callable[[Formula], float]) -> list[Firing]:
    """Raises Unsupported, with what is wrong with the event."""
    trigger = network.written_out(event.trigger, constants)
    if changing := sorted(trigger.names - constants - TIME.names):
        raise Unsupported(f"is triggered by the value of {', '.join(changing[:3])}, and not at a known time")
    trigger = trigger.rewritten(_with_time_alone)
    comparisons = [part for part in parts_of(trigger) if part.kind in COMPARISONS and part.parts[0] == TIME]
    if len(comparisons) != sum(part == TIME for part in parts_of(trigger)) or len(comparisons) > _MOST_MOMENTS:
        raise Unsupported("has a trigger that is not a few comparisons of time with constants")
    if event.delay != ZERO and not event.persistent and trigger.kind not in (">", ">="):
        raise Unsupported("has a delay, and a trigger that is not persistent and may turn false")
    found = [Firing(ZERO, False, FALSE if event.true_before_start else trigger.substituted({str(TIME.value): ZERO}))]
    for moment in dict.fromkeys(comparison.parts[1] for comparison in comparisons):
        before, then, after = (
            _near(network.allowance.charged(trigger), moment, side) for side in (_BEFORE, None, _AFTER)
        )
        for just_after, was, becomes in ((False, before, then), (True, then, after)):
            # Two formulas may give the same moment, at which the event fires once.
            others = [
                apply("!=", moment, f.at) for f in found[1:] if f.just_after == just_after and f.provided != FALSE
            ]
            # A time that the file puts after the start is taken to stay there, which keeps the formulas short.
            started = TRUE if nominal(moment) > 0 else apply(">=" if just_after else ">", moment, ZERO)
            found.append(
                Firing(moment, just_after, bounded(apply("and", apply("not", was), becomes, started, *others)))
            )
    return [firing for firing in found if firing.provided != FALSE]


def _near(trigger: Formula, moment: Formula, side: dict[str, str] | None) -> Formula:
    def decided(part: Formula) -> Formula:
        if part.kind not in COMPARISONS or part.parts[0] != TIME:
            return part
        if side is None or part.kind in side:
            return apply(side[part.kind] if side else part.kind, moment, part.parts[1])
        return TRUE if part.kind == "!=" else FALSE

    return trigger.rewritten(decided)


def _with_time_alone(part: Formula) -> Formula:
    """A comparison that is linear in time, as `time ? moment`."""
    if part.kind not in COMPARISONS or not part.names >= TIME.names:
        return part
    left, right = map(_line, part.parts)
    if left is None or right is None:
        return part
    kind = part.kind
    if left[0] == ZERO:
        left, right, kind = right, left, _MIRRORED[kind]
    slope, gap = _folded(left[0] - right[0]), _folded(right[1] - left[1])
    if slope.kind == "number" and float(slope.value) < 0:
        slope, gap, kind = -slope, -gap, _MIRRORED[kind]
    moment, flat = _folded(gap / (ONE if slope == ZERO else slope)), apply(kind, ZERO, gap)
    rising, falling = apply(kind, TIME, moment), apply(_MIRRORED[kind], TIME, moment)
    cases = zip((">", "<", "=="), (rising, falling, flat), strict=True)
    return apply("or", *(apply("and", apply(sign, slope, ZERO), case) for sign, case in cases))


def _line(formula: Formula) -> tuple[Formula, Formula] | None:
    """The slope in time and the value at 0, if the formula is linear."""
    if formula == TIME or not formula.names >= TIME.names:
        return (ONE, ZERO) if formula == TIME else (ZERO, formula)
    lines = [line for line in map(_line, formula.parts) if line]
    if len(lines) < len(formula.parts):
        return None
    if formula.kind in ("sum", "negative"):
        return apply(formula.kind, *(line[0] for line in lines)), apply(formula.kind, *(line[1] for line in lines))
    if formula.kind == "product" and sum(slope != ZERO for slope, _ in lines) == 1:
        slopes = (value if slope == ZERO else slope for slope, value in lines)
        return apply("product", *slopes), apply("product", *(value for _, value in lines))
    return None


def _folded(formula: Formula) -> Formula:
    if formula.kind == "sum" and all(part.kind == "number" for part in formula.parts):
        return number(sum(float(part.value) for part in formula.parts))
    return formula
