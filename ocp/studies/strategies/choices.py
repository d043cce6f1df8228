"""Which controls each strategy may use."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from itertools import combinations
from string import ascii_uppercase
from typing import Any

from ocp.errors import InputError, suggestion
from ocp.model.language.tokens import name_of, shown
from ocp.model.model import Model

NO_CONTROL = "no control"
_MOST_COMBINED = 6


def open_controls(model: Model) -> list[str]:
    """Those that are not fixed at one value."""
    return [name for name, low, high in zip(model.control_names, *model.u_bounds, strict=True) if low < high]


def read_strategies(model: Model, given: Mapping[str, Iterable[Any] | str] | None) -> dict[str, list[str]]:
    """Name -> controls. By default every combination of one control or more, lettered from A, the smallest first."""
    controls = open_controls(model)
    if not controls:
        raise InputError(f"{model.name} has no control to choose, so there are no strategies to compare")
    if given is None:
        if len(controls) > _MOST_COMBINED:
            raise InputError(
                f"{len(controls)} controls have too many combinations to try them all; name the strategies, as in "
                f"--strategy A={controls[0].partition('[')[0]} --strategy B={controls[0]},{controls[-1]}"
            )
        subsets = [subset for size in range(len(controls)) for subset in combinations(controls, size + 1)]
        return {_letters(number): list(subset) for number, subset in enumerate(subsets)}
    if not isinstance(given, Mapping) or not given:
        raise InputError('expected the controls of each strategy by its name, such as {"A": ["u"], "B": ["u", "w"]}')
    for name in given:
        if not isinstance(name, str) or not name.strip() or not name.isprintable() or name == NO_CONTROL:
            raise InputError(f"a strategy cannot be called {shown(name)}")
    return {name: _controls(model, controls, name, listed) for name, listed in given.items()}


def _letters(number: int) -> str:
    """A to Z, then AA, AB and so on."""
    first, last = divmod(number, 26)
    return (ascii_uppercase[first - 1] if first else "") + ascii_uppercase[last]


def _controls(model: Model, controls: list[str], strategy: str, listed: Any) -> list[str]:
    if isinstance(listed, str):
        # The name of one group's control may itself hold a comma.
        listed = filter(None, re.split(r",(?![^\[]*\])", "".join(listed.split())))
    elif not isinstance(listed, Iterable):
        raise InputError(f"strategy {strategy}: expected a list of controls, not {shown(listed)}")
    chosen: set[str] = set()
    for name in map(name_of, listed):
        members = [control for control in model.control_names if name in (control, control.partition("[")[0])]
        if not members:
            raise InputError(f"strategy {strategy}: there is no control {name}{suggestion(name, controls)}")
        if not set(members) & set(controls):
            raise InputError(f"strategy {strategy}: {name} is fixed at one value, so it cannot be chosen")
        chosen.update(members)
    return [control for control in controls if control in chosen]
