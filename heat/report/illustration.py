"""The journey that goes with an answer, and its figures."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from heat.inputs.checks import HOTTEST
from heat.inputs.defaults import DURATION
from heat.questions.conditioning import ConditioningRecord
from heat.questions.coolant import CoolantRecord
from heat.questions.holding import HoldTimeRecord
from heat.questions.precooling import PrecoolingRecord
from heat.questions.record import MEASURES
from heat.questions.simulation import simulate
from heat.report.histories import draw_histories
from heat.report.sections import draw_sections
from heat.report.wording import LABELS
from ocp.errors import InputError

# A journey that only illustrates an answer needs no more accuracy than a plot can show. Under the loosest tolerance,
# a box or a melting shipment stops on its third grid.
_PLOT_TOLERANCE, _LOOSEST = 5e-3, 0.1


def illustrating_journey(result: Any) -> tuple[Any, str]:
    """A record with histories, maps or both, and its caption."""
    if hasattr(result, "temperature"):
        return result, "The journey."
    if hasattr(result, "maps"):
        return result, "The starting field that was found, and the field in which it ends."
    if isinstance(result, PrecoolingRecord):
        starts = result.initial_temperature
        measure = next((name for name in MEASURES[::-1] if starts[name] not in (None, HOTTEST)), None)
        initial, duration = starts[measure] if measure else result.limit, result.duration
        purpose = f"which brings the {LABELS[measure].lower()} to the limit" if measure else "the limit itself"
        caption = f"The journey from {initial:.5g} °C, {purpose}."
    elif isinstance(result, HoldTimeRecord):
        longest = max((time for time in result.hold_time.values() if time), default=DURATION / 1.2)
        initial, duration = result.initial, max(1.2 * longest, 1.0) if math.isinf(result.horizon) else result.horizon
        caption = f"The journey from {initial:g} °C."
    else:
        initial, duration = result.initial, result.duration if math.isfinite(result.duration) else DURATION
        remedy = "coolant" if isinstance(result, CoolantRecord | ConditioningRecord) else "insulation"
        caption = f"The journey with this {remedy}."
    shipment = replace(result.shipment, journey={})
    tol = _LOOSEST if shipment.box or shipment.changes_phase or shipment.packed_apart else _PLOT_TOLERANCE
    limits = {"limit": result.limit, "lower_limit": result.lower_limit}
    return simulate(shipment, initial=initial, duration=duration, ambient=result.ambient, tol=tol, **limits), caption


def kinds_of_figure(run: Any) -> list[str]:
    return [kind for kind, field in (("histories", "temperature"), ("maps", "maps")) if hasattr(run, field)]


def draw(run: Any, kind: str, ax: Any = None) -> Figure:
    if kind == "histories":
        return draw_histories(run, ax)
    limits = [limit for limit in (getattr(run, name, None) for name in ("lower_limit", "limit")) if limit is not None]
    return draw_sections(run.maps, run.shipment, limits, shared_scale=hasattr(run, "temperature"), ax=ax)


def plot(result: Any, kind: str | None, ax: Any) -> Figure:
    run = illustrating_journey(result)[0]
    kinds = kinds_of_figure(run)
    if kind is not None and kind not in kinds:
        raise InputError(f"there is no figure {kind!r} of this result, only {' and '.join(map(repr, kinds))}")
    return draw(run, kind or kinds[0], ax)
