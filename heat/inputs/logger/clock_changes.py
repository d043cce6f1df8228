"""Summer time. A logger that shows the local time repeats an hour in autumn, and skips one in spring."""

from __future__ import annotations

from datetime import datetime, timedelta

import numpy as np

EPOCH = datetime(2000, 1, 1)
_HOUR = 3600.0
# Clocks change early on a Sunday in these months, in one hemisphere or the other.
_MONTHS = (3, 4, 9, 10, 11)


def without_clock_changes(seconds: np.ndarray, remarks: list[str], dated: bool) -> np.ndarray:
    """Turn local times, in seconds since `EPOCH` or without a date since a midnight, into times that pass evenly.

    A step back at night is a change of the clocks if the missing hour makes it an ordinary step. A step that is an hour
    longer or shorter than the usual one might also be a gap, so it must fall on a night when clocks do change.
    """
    if seconds.size < 3:
        return seconds
    order = slice(None, None, -1 if np.median(np.diff(seconds)) < 0 else 1)
    local = seconds[order]
    steps = np.diff(local)
    if not (steps > 0).any():
        return seconds
    usual, shifts = float(np.median(steps[steps > 0])), np.zeros(steps.size)
    for index in np.flatnonzero((steps <= 0) | (abs(abs(steps - usual) - _HOUR) <= min(usual / 10, 60))):
        step, moment = steps[index], EPOCH + timedelta(seconds=local[index])
        # The small hours, or a step that leads into them.
        late = moment + timedelta(seconds=usual)
        at_night = moment.hour < 4 or late.hour < 4
        in_season = dated and at_night and late.weekday() == 6 and late.month in _MONTHS
        if step < usual and 0 < step + _HOUR <= 2 * usual and (in_season or (at_night and step < 0)):
            shifts[index] = _HOUR
        elif step > usual and in_season:
            shifts[index] = -_HOUR
        else:
            continue
        when = f"{moment:%Y-%m-%d %H:%M}" if dated else f"{moment:%H:%M}"
        remarks.append(f"the clocks were taken to go {'back' if step < usual else 'forward'} an hour after {when}")
    return (local + np.append(0.0, np.cumsum(shifts)))[order]
