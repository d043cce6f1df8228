"""From a file to an `Ambient`, with an account of what was assumed."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from heat.inputs.ambient import Ambient
from heat.inputs.checks import temperature
from heat.inputs.logger.finding import find_readings
from heat.inputs.logger.temperatures import read_celsius, temperature_column
from heat.inputs.logger.times import read_times
from heat.inputs.units import readable
from ocp.errors import InputError
from ocp.tables.dates import ORDERS


def read_logger(path: str | os.PathLike[str], *, column: str | None = None, dates: str | None = None) -> Ambient:
    """Read times and temperatures from a text or xlsx file.

    `column` names the temperature if there are several. `dates` is "dmy", "mdy" or "ymd", for dates that are ambiguous.
    The result's `description` says how the file was understood.
    """
    if dates is not None and dates not in ORDERS:
        raise InputError(f"the order of dates must be one of {', '.join(ORDERS)}, not {dates!r}")
    table = find_readings(Path(path))
    table.square()
    seconds, taken = read_times(table, dates)
    values, remarks = read_celsius(table, temperature_column(table, taken, column)), table.remarks

    kept = np.flatnonzero(~np.isnan(values))
    if kept.size < values.size:
        remarks.append(f"left out {values.size - kept.size} without a temperature")
    if (np.diff(seconds) <= 0).all():
        kept = kept[::-1]
    kept = kept[(np.diff(seconds[kept], prepend=np.nan) != 0) | (np.diff(values[kept], prepend=np.nan) != 0)]
    if kept.size < 2:
        raise InputError(f"{table.source}: expected at least two rows with a time and a temperature")
    steps = np.diff(seconds[kept])
    for index in kept[1:][steps <= 0]:
        raise table.fault(
            table.rows[index],
            "the time is not later than the one before, as it must be unless the clocks went back an hour at night",
        )
    for index in kept[[values[kept].argmin(), values[kept].argmax()]]:
        temperature(f"{table.source}, line {table.rows[index].line}: the temperature", values[index])
    if steps.max() > 5 * np.median(steps):
        remarks.append(f"the longest gap, {readable(steps.max())}, is bridged by a straight line")
    span = f"{values[kept].min():.4g} to {values[kept].max():.4g} °C"
    summary = f"{kept.size} readings over {readable(steps.sum())}, from {span}"
    return Ambient(seconds[kept], values[kept], "; ".join([summary, *remarks]))
