"""`ocp heat`: one thin command for each question."""

import math
from collections.abc import Callable
from typing import Annotated, Any

import typer

import heat
from heat.api.results import HeatResult
from heat.cli.options import (
    Duration,
    Initial,
    Limit,
    MaterialOption,
    Tolerance,
    option,
    parse_material,
    with_shared_options,
)
from heat.inputs.shipment import (
    INITIAL,
    LIMIT,
    LIQUID_NITROGEN,
    MARGIN,
    MAX_THICKNESS,
    REGULARISATION,
    TOLERANCE,
    Shipment,
)
from heat.inputs.units import parse_seconds
from ocp.cli.common import progress

app = typer.Typer(
    help="Keep a vaccine cold in transit.\n\nSI units and °C. The defaults are the vial of Zaitri, Bibi and Torres.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _command(name: str) -> Callable[[Callable[..., HeatResult]], Callable[..., None]]:
    return lambda question: app.command(name)(with_shared_options(question))


def _seconds(duration: str | None) -> float | None:
    return None if duration is None else parse_seconds("the duration", duration)


@_command("precool")
def precool(
    shipment: Shipment, ambient: Any, duration: Duration = None, limit: Limit = LIMIT, tol: Tolerance = TOLERANCE
) -> HeatResult:
    """Find the starting temperature needed to arrive at the limit."""
    return heat.precool(shipment, duration=_seconds(duration), ambient=ambient, limit=limit, tol=tol)


@_command("hold-time")
def hold_time(
    shipment: Shipment, ambient: Any, initial: Initial = INITIAL, limit: Limit = LIMIT, tol: Tolerance = TOLERANCE
) -> HeatResult:
    """Find how long the contents stay at or under the limit."""
    return heat.hold_time(shipment, initial=initial, ambient=ambient, limit=limit, tol=tol)


@_command("simulate")
def simulate(
    shipment: Shipment,
    ambient: Any,
    initial: Initial = INITIAL,
    duration: Duration = None,
    limit: Limit = LIMIT,
    at: Annotated[str | None, option("T1,T2", "Report at these times only, such as 600,1h.")] = None,
    tol: Tolerance = TOLERANCE,
) -> HeatResult:
    """Compute temperature histories and, with --out, maps."""
    times = None if at is None else [parse_seconds("each time of --at", text) for text in at.split(",")]
    seconds = _seconds(duration)
    return heat.simulate(shipment, initial=initial, duration=seconds, ambient=ambient, limit=limit, at=times, tol=tol)


@_command("backward")
def backward(
    shipment: Shipment,
    ambient: Any,
    target: Annotated[float, option("CELSIUS", "The uniform temperature to arrive at.", "--target", "--limit")] = LIMIT,
    duration: Duration = None,
    coldest: Annotated[float, option("CELSIUS", "No point starts below this.")] = LIQUID_NITROGEN,
    warmest: Annotated[float | None, option("CELSIUS", "No point starts above this.  [default: the target]")] = None,
    regularisation: Annotated[float, option("X", "The weight on starting far from the target.")] = REGULARISATION,
    tol: Tolerance = TOLERANCE,
) -> HeatResult:
    """Find the starting field that arrives nearest to a target."""
    return heat.starting_field(
        shipment,
        target=target,
        duration=_seconds(duration),
        ambient=ambient,
        coldest=coldest,
        warmest=warmest,
        regularisation=regularisation,
        tol=tol,
    )


@_command("insulation")
def insulation(
    shipment: Shipment,
    ambient: Any,
    material: MaterialOption = "eps",
    initial: Initial = INITIAL,
    duration: Duration = None,
    limit: Limit = LIMIT,
    max_thickness: Annotated[float, option("METRES", "Give up beyond this thickness.")] = MAX_THICKNESS,
    tol: Tolerance = TOLERANCE,
) -> HeatResult:
    """Find the thinnest outer layer that holds the limit."""
    return heat.least_insulation(
        shipment,
        material=parse_material(material),
        initial=initial,
        duration=_seconds(duration),
        ambient=ambient,
        limit=limit,
        max_thickness=max_thickness,
        tol=tol,
    )


@_command("cool")
def cool(
    shipment: Shipment,
    ambient: Any,
    initial: Initial = INITIAL,
    duration: Duration = None,
    limit: Limit = LIMIT,
    effort: Annotated[str, option("squared|energy", "Minimise the squared power, or the heat removed.")] = "squared",
    max_power: Annotated[float, option("WATTS", "The most heat that the cooler can draw.")] = math.inf,
    margin: Annotated[float, option("KELVIN", "Aim this far under the limit.")] = MARGIN,
    method: Annotated[str, option("NAME", "As in `ocp solve`.")] = "auto",
) -> HeatResult:
    """Find the least active cooling that holds the limit."""
    with progress() as show:
        return heat.least_cooling(
            shipment,
            initial=initial,
            duration=_seconds(duration),
            ambient=ambient,
            limit=limit,
            effort=effort,
            max_power=max_power,
            margin=margin,
            method=method,
            progress=show,
        )
