"""`ocp heat`: one thin command for each question. Each function declares the options that are its question's own."""

import math
from collections.abc import Callable
from typing import Annotated, Any

import typer

from heat.cli.examples import list_examples, new
from heat.cli.options import MATERIAL_HELP, Duration, Initial, Limit, LowerLimit, Tolerance, command_for, option
from heat.inputs.defaults import LIMIT, LIQUID_NITROGEN, MARGIN, MAX_THICKNESS, REGULARISATION
from heat.inputs.units import parse_seconds

app = typer.Typer(
    help="Keep a vaccine cold in transit.\n\nSI units and °C. Without a shipment file, the defaults are the vial of "
    "Zaitri, Bibi and Torres.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
app.command("list")(list_examples)
app.command("new")(new)

Arguments = dict[str, Any]
CoolantLayer = Annotated[
    int | None, option("N", "Which layer is the coolant, from 1 inside.", default="the one that melts")
]
MaxThickness = Annotated[float, option("METRES", "Give up beyond this thickness.")]


def _asks(question: str, name: str) -> Callable[[Callable[..., Arguments]], Callable[..., None]]:
    return lambda own_options: app.command(name)(command_for(question, own_options))


@_asks("hold_time", "hold-time")
def hold_time(
    initial: Initial = None, limit: Limit = None, lower_limit: LowerLimit = None, tol: Tolerance = None
) -> Arguments:
    """Find how long the contents stay within their limits."""
    return locals()


@_asks("simulate", "simulate")
def simulate(
    initial: Initial = None,
    duration: Duration = None,
    limit: Limit = None,
    lower_limit: LowerLimit = None,
    at: Annotated[str | None, option("T1,T2", "Report at these times only, such as 600,1h.")] = None,
    tol: Tolerance = None,
) -> Arguments:
    """Compute temperature histories and, with --out, maps."""
    given = dict(locals())
    return given | {"at": None if at is None else [parse_seconds("each time of --at", text) for text in at.split(",")]}


@_asks("least_coolant", "coolant")
def coolant(
    coolant: CoolantLayer = None,
    initial: Initial = None,
    duration: Duration = None,
    limit: Limit = None,
    lower_limit: LowerLimit = None,
    max_thickness: MaxThickness = MAX_THICKNESS,
    tol: Tolerance = None,
) -> Arguments:
    """Find the least coolant for a journey."""
    return locals()


@_asks("conditioning", "conditioning")
def conditioning(
    coolant: CoolantLayer = None,
    initial: Initial = None,
    duration: Annotated[str | None, option("TIME", "Seconds, or such as 36h.", default="all time")] = None,
    limit: Annotated[float | None, option("CELSIUS", "The upper limit, for the plots.", default=8)] = None,
    lower_limit: Annotated[float | None, option("CELSIUS", "No point may get colder than this.", default=0)] = None,
    tol: Tolerance = None,
) -> Arguments:
    """Find how warm ice packs must be, so as not to freeze the contents."""
    return locals()


@_asks("least_insulation", "insulation")
def insulation(
    material: Annotated[str, option("NAME", MATERIAL_HELP)] = "eps",
    start: Annotated[float | None, option("CELSIUS", "The new layer at packing.", default="as the contents")] = None,
    initial: Initial = None,
    duration: Duration = None,
    limit: Limit = None,
    lower_limit: LowerLimit = None,
    max_thickness: MaxThickness = MAX_THICKNESS,
    tol: Tolerance = None,
) -> Arguments:
    """Find the thinnest outer layer that holds the limits."""
    return locals()


@_asks("precool", "precool")
def precool(
    duration: Duration = None, limit: Limit = None, lower_limit: LowerLimit = None, tol: Tolerance = None
) -> Arguments:
    """Find the starting temperature needed to arrive at the limit."""
    return locals()


@_asks("least_cooling", "cool")
def cool(
    initial: Initial = None,
    duration: Duration = None,
    limit: Limit = None,
    lower_limit: LowerLimit = None,
    effort: Annotated[str, option("squared|energy", "Minimise the squared power, or the heat removed.")] = "squared",
    max_power: Annotated[float, option("WATTS", "The most heat that the cooler can draw.")] = math.inf,
    margin: Annotated[float, option("KELVIN", "Aim this far inside the limits.")] = MARGIN,
    method: Annotated[str, option("NAME", "As in `ocp solve`.")] = "auto",
) -> Arguments:
    """Find the least active cooling that holds the limits."""
    return locals()


@_asks("starting_field", "backward")
def backward(
    target: Annotated[
        float | None, option("CELSIUS", "The uniform temperature to arrive at.", "--target", "--limit", default=LIMIT)
    ] = None,
    duration: Duration = None,
    coldest: Annotated[float, option("CELSIUS", "No point starts below this.")] = LIQUID_NITROGEN,
    warmest: Annotated[float | None, option("CELSIUS", "No point starts above this.", default="the target")] = None,
    regularisation: Annotated[float, option("X", "The weight on starting far from the target.")] = REGULARISATION,
    tol: Tolerance = None,
) -> Arguments:
    """Find the starting field that arrives nearest to a target."""
    return locals()
