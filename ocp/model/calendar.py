"""Dates as model time: one unit is a day."""

from __future__ import annotations

import datetime
from typing import Any

from ocp.model.declarations import as_number
from ocp.model.language.tokens import shown


def _moment(value: Any) -> datetime.datetime | None:
    text = str(value).strip()
    try:
        # Without a dash it is a number, such as 20201101.
        return datetime.datetime.fromisoformat(text).replace(tzinfo=None) if "-" in text else None
    except ValueError:
        return None


def as_date(value: Any) -> datetime.date | None:
    """A date from a date, a timestamp or ISO text; None for anything else."""
    moment = _moment(value)
    return moment.date() if moment else None


def model_time(value: Any, start: float, start_date: datetime.date | None) -> float:
    """The model time of a number, a date or a timestamp. Raises ValueError, with the cause, for anything else."""
    if (number := as_number(value)) is not None:
        return number
    if (moment := _moment(value)) is not None:
        if start_date is None:
            raise ValueError(f"{moment.date()} is a date, but the model has no time.start_date")
        return start + (moment - datetime.datetime.combine(start_date, datetime.time())) / datetime.timedelta(days=1)
    try:
        return float(str(value).replace("−", "-"))
    except ValueError:
        raise ValueError(f"{shown(value)} is neither a number nor a date such as 2020-11-01") from None
