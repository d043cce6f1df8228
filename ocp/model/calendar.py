"""Dates as model time: one unit is a day."""

from __future__ import annotations

import datetime
from numbers import Real
from typing import Any


def as_date(value: Any) -> datetime.date | None:
    """A date from a date, a timestamp or ISO text; None for anything else."""
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, datetime.date):
        return value
    try:
        return datetime.date.fromisoformat(str(value).strip()[:10]) if "-" in str(value) else None
    except ValueError:
        return None


def model_time(value: Any, start: float, start_date: datetime.date | None) -> float:
    """The model time of a number or a date. Raises ValueError, with the cause, for anything else."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    if (date := as_date(value)) is not None:
        if start_date is None:
            raise ValueError(f"{date} is a date, but the model has no time.start_date")
        return start + (date - start_date).days
    try:
        return float(str(value).replace("−", "-"))
    except ValueError:
        raise ValueError(f"{value!r} is neither a number nor a date such as 2020-11-01") from None
