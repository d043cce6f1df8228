"""What `[fit.observe]` says about each data column."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fitting.engine.noise import NOISES, Noise
from fitting.engine.series_noise import SeriesNoise
from ocp.errors import InputError, ModelError, suggestion
from ocp.model.declarations import as_number

SINCE_LAST_ROW = "since-last-row"
_KINDS = ("value", "rate", "change")
_KEYS = (*_KINDS, "period", "noise", "weekday")


@dataclass(frozen=True)
class Measure:
    """How a column is observed: as a "value", or as the count of a "rate" or the "change" of a total per period."""

    expression: Any
    kind: str = "value"
    period: float | str | None = None
    noise: str | None = None
    weekday: bool = False


def read_measure(column: str, given: Any) -> Measure:
    if not isinstance(given, Mapping):
        return Measure(given)
    where = f"fit.observe.{column}"
    if faults := [f"{where}: unknown key {k!r}{suggestion(str(k), _KEYS)}" for k in given if k not in _KEYS]:
        raise ModelError(faults)
    kinds = [kind for kind in _KINDS if kind in given]
    if len(kinds) != 1:
        raise ModelError(f"{where}: give one of `value`, `rate` and `change`")
    period, noise, weekday = given.get("period"), given.get("noise"), given.get("weekday", False)
    if period is not None and kinds == ["value"]:
        faults.append(f"{where}.period: only a count, given by `rate` or `change`, has a period")
    elif period not in (None, SINCE_LAST_ROW) and not 0 < (as_number(period) or 0) < math.inf:
        faults.append(f'{where}.period: expected a number above zero, or "{SINCE_LAST_ROW}"')
    if noise is not None and str(noise) not in NOISES:
        faults.append(f"{where}.noise: {noise!r} is not one of {', '.join(NOISES)}{suggestion(str(noise), NOISES)}")
    if not isinstance(weekday, bool):
        faults.append(f"{where}.weekday: expected true or false")
    if faults:
        raise ModelError(faults)
    return Measure(given[kinds[0]], kinds[0], as_number(period) or period, noise, weekday)


def noise_named(name: str) -> Noise:
    if name not in NOISES:
        raise InputError(f"unknown noise {name!r}{suggestion(str(name), NOISES)}; choose from {', '.join(NOISES)}")
    return NOISES[name]


def noise_of(measures: Mapping[str, Measure], common: str) -> Noise:
    """A series that names its noise has a spread of its own. The others share one."""
    owners = [(column, m.noise) if m.noise else ("", common) for column, m in measures.items()]
    distinct = list(dict.fromkeys(owners))
    parts = tuple(noise_named(name) for _, name in distinct)
    return SeriesNoise(parts=parts, part_of=tuple(map(distinct.index, owners))) if parts[1:] else parts[0]
