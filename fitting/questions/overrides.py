"""Options that replace parts of a model's `[fit]` section."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

from fitting.questions.measures import noise_named
from ocp.errors import InputError, suggestion
from ocp.model.declarations import Estimated
from ocp.model.problem import Problem, declarations_of

Bounds = tuple[float | None, float | None] | Mapping[str, Any] | None


def read_bounds(name: str, given: Bounds) -> tuple[Any, Any]:
    if given is None:
        return None, None
    if isinstance(given, Mapping) and set(given) <= {"min", "max"}:
        return given.get("min"), given.get("max")
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"the bounds of {name} must be (low, high), with None for no limit")
    return given[0], given[1]


def overridden(
    problem: Problem,
    observe: Mapping[str, Any] | None = None,
    estimate: Mapping[str, Bounds] | Iterable[str] | None = None,
    fix: Iterable[str] = (),
    noise: str | None = None,
) -> Problem:
    """A copy. New bounds for an unknown leave the rest of its entry as it was."""
    declarations_of(problem)  # Refuses anything but a Problem.
    problem = problem.with_values()
    declared = declarations_of(problem)
    if observe:
        declared.observed = {}
    problem.observe(observe, noise=noise and noise_named(noise).name)
    if estimate is not None:
        wanted = estimate if isinstance(estimate, Mapping) else dict.fromkeys(_names(estimate))
        earlier, declared.estimated = declared.estimated, {}
        for name, given in wanted.items():
            keys = _entry(name, given)
            for each in declared.names(name):
                declared.estimated[each] = replace(earlier.get(each, Estimated()), **keys)
    for name in dict.fromkeys(_names(fix)):
        if declared.estimated.pop(name, None) is None:
            raise InputError(f"cannot fix {name}: it is not being estimated{suggestion(name, declared.estimated)}")
    return problem


def _entry(name: str, given: Bounds) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return {} if given is None else dict(zip(("min", "max"), read_bounds(name, given), strict=True))
    known = [field.name for field in fields(Estimated)]
    if strange := [str(key) for key in given if key not in known]:
        raise InputError(f"estimate {name}: unknown key {strange[0]!r}{suggestion(strange[0], known)}")
    return {"min": None, "max": None, **given}


def _names(given: Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else [str(name) for name in given]
