"""The options of a fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from ocp.errors import InputError, suggestion
from ocp.parallel import check_workers

SHOOTING = ("auto", "single", "multiple")
_MOST = 100_000


@dataclass(frozen=True)
class Settings:
    starts: int | None = None
    seed: int = 0
    shooting: str = "auto"
    confidence: float = 0.95
    profile: bool | None = None
    bootstrap: int = 0
    holdout: int = 0
    forecast: float = 0
    workers: int | None = None
    scheduler: str | None = None
    progress: Callable[[str], None] | None = None
    draws: int = 0

    def __post_init__(self) -> None:
        ranges = {"starts": (1, _MOST), "seed": (0, 2**63), "bootstrap": (0, _MOST), "holdout": (0, _MOST)}
        ranges["draws"] = (0, _MOST)
        for name, (least, most) in ranges.items():
            value = getattr(self, name)
            if (name, value) != ("starts", None) and not (isinstance(value, Integral) and least <= int(value) <= most):
                raise InputError(f"--{name} {value}: expected a whole number from {least} to {most:,}")
        if 0 < self.bootstrap < 20:
            raise InputError(f"--bootstrap {int(self.bootstrap)}: a band needs at least 20 refits; 200 is usual")
        if not 0 < self.confidence < 1:
            raise InputError(f"--confidence {self.confidence}: expected a share between 0 and 1, such as 0.95")
        if not 0 <= self.forecast <= _MOST:
            raise InputError(f"--forecast {self.forecast}: expected a length of time from 0 to {_MOST:,}")
        if self.shooting not in SHOOTING:
            raise InputError(f"--shooting {self.shooting}: expected one of {', '.join(SHOOTING)}")
        check_workers(self.workers)


def settings_from(options: Mapping[str, Any]) -> Settings:
    if unknown := [name for name in options if name not in Settings.__dataclass_fields__]:
        raise InputError(f"unknown option {unknown[0]!r}{suggestion(unknown[0], Settings.__dataclass_fields__)}")
    return Settings(**options)
