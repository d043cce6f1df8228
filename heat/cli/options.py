"""The options that every `ocp heat` question takes, and what is done with its answer."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import typer

import heat
from heat.inputs.checks import number
from heat.inputs.defaults import AMBIENT, INITIAL, LIMIT, TOLERANCE
from heat.inputs.shipment import Layer, Shipment
from heat.inputs.units import parse_seconds
from ocp.cli.common import JsonOption, OutOption, print_json, progress
from ocp.errors import InputError
from ocp.files import make_folder
from ocp.report.tables import print_table

_VIAL = Shipment()
MATERIAL_HELP = "A name, such as eps or ice-pack, or CONDUCTIVITY,DENSITY,SPECIFIC_HEAT[,MELTS,LATENT_HEAT]."


def option(metavar: str, help: str, *names: str, default: object = None) -> Any:
    """`default` is only shown: the option stays unset, so that a shipment file can supply it."""
    return typer.Option(*names, metavar=metavar, help=help if default is None else f"{help}  [default: {default}]")


Duration = Annotated[str | None, option("TIME", "Seconds, or such as 90min, 36h, 2d.", default="7200, or all of a log")]
Initial = Annotated[float | None, option("CELSIUS", "The starting temperature of the contents.", default=INITIAL)]
Limit = Annotated[float | None, option("CELSIUS", "The contents must not get warmer than this.", default=LIMIT)]
LowerLimit = Annotated[float | None, option("CELSIUS", "The contents must not get colder than this.")]
_TOLERANCE = f"{TOLERANCE:g}, or up to 0.01 where fine grids are slow"
Tolerance = Annotated[
    float | None, option("X", "Refine the grid until the relative error is estimated under this.", default=_TOLERANCE)
]


def _parse_layer(text: str) -> Layer:
    material, *numbers = text.split(":")
    if len(numbers) not in (1, 2):
        examples = "eps:0.02, ice-pack:0.02:-5 or 0.035,25,1400:0.02"
        raise InputError(f"--layer {text}: expected MATERIAL:METRES or MATERIAL:METRES:START, such as {examples}")
    return Layer(material, *map(number, ("a layer's thickness", "a layer's start"), numbers))


def _shipment(
    file: Annotated[
        str | None,
        typer.Argument(
            metavar="[SHIPMENT]", help="A shipment file, or a name from `ocp heat list`. Options change it."
        ),
    ] = None,
    radius: Annotated[float | None, option("METRES", "Radius of the contents.", default=_VIAL.radius)] = None,
    height: Annotated[float | None, option("METRES", "Height of the contents.", default=_VIAL.height)] = None,
    box: Annotated[str | None, option("LENGTH,WIDTH,HEIGHT", "The contents are a box of this size, in metres.")] = None,
    conductivity: Annotated[
        float | None, option("K", "Of the contents, in W/(m K).", default=_VIAL.conductivity)
    ] = None,
    density: Annotated[float | None, option("RHO", "Of the contents, in kg/m³.", default=_VIAL.density)] = None,
    specific_heat: Annotated[
        float | None, option("C", "Of the contents, in J/(kg K).", default=_VIAL.specific_heat)
    ] = None,
    melts: Annotated[float | None, option("CELSIUS", "The melting point of the contents.")] = None,
    latent_heat: Annotated[float | None, option("J/KG", "The heat that melts the contents.")] = None,
    layer: Annotated[
        list[str] | None,
        option(
            "MATERIAL:METRES[:START]",
            f"A layer, packed at START °C; repeat it, innermost first. MATERIAL: {MATERIAL_HELP}",
        ),
    ] = None,
    transfer: Annotated[
        float | None,
        option("H|inf", "Heat transfer coefficient in W/(m² K); inf holds the surface at the ambient.", default=1),
    ] = None,
    ends: Annotated[
        str | None, option("exposed|insulated", "Whether heat crosses the top and the bottom.", default=_VIAL.ends)
    ] = None,
    top_transfer: Annotated[float | None, option("H|inf", "For the top alone; 0 insulates it.")] = None,
    bottom_transfer: Annotated[float | None, option("H|inf", "For the bottom alone; 0 insulates it.")] = None,
) -> Shipment:
    changes = {name: value for name, value in locals().items() if value is not None and name not in ("file", "layer")}
    shipment = _VIAL if file is None else heat.load_shipment(file)
    if box is not None and (radius is not None or height is not None):
        raise InputError("--box gives all three sizes; leave out --radius and --height")
    if radius is not None:
        changes["box"] = None
    elif height is not None and shipment.box:
        changes["box"] = (*shipment.box[:2], height)
    if layer:
        changes["layers"] = [_parse_layer(text) for text in layer]
    return replace(shipment, **changes)


def _ambient(
    ambient: Annotated[
        str | None, option("CELSIUS|FILE", "A temperature, or a logger's text or xlsx file.", default=f"{AMBIENT:g}")
    ] = None,
    column: Annotated[str | None, option("NAME", "The logger's temperature column, if it has several.")] = None,
    dates: Annotated[str | None, option("dmy|mdy|ymd", "The order of the logger's dates, if ambiguous.")] = None,
) -> Any:
    try:
        celsius = None if ambient is None else float(ambient.replace("−", "-"))
    except ValueError:
        return heat.read_logger(str(ambient), column=column, dates=dates)
    if column or dates:
        raise InputError("--column and --dates describe a logger's file; give one with --ambient FILE")
    return celsius


def _output(as_json: JsonOption = False, out: OutOption = None) -> Callable[[Any], None]:
    folder = make_folder(out) if out else None

    def deliver(result: Any) -> None:
        from heat.report.summaries import summarise

        if folder:
            with progress() as show:
                show("Drawing the journey")
                result.write(folder)
        if as_json:
            return print_json(result.to_dict())
        summary = summarise(result)
        print(summary.title, end="\n\n")
        print_table(summary.header, summary.rows)
        print("", *summary.remarks, *([f"Report: {folder / 'report.html'}"] if folder else []), sep="\n")

    return deliver


def command_for(question: str, own_options: Callable[..., dict[str, Any]]) -> Callable[..., None]:
    """A command that asks the exported `question`. `own_options` declares its options, and returns its arguments."""
    groups = [inspect.signature(function).parameters for function in (_shipment, _ambient, _output)]

    def command(**given: Any) -> None:
        shipment, ambient, output = ({name: given.pop(name) for name in group} for group in groups)
        packed, outside, deliver = _shipment(**shipment), _ambient(**ambient), _output(**output)
        if given.get("duration") is not None:
            given["duration"] = parse_seconds("the duration", given["duration"])
        with progress() as show:
            result = getattr(heat, question)(packed, ambient=outside, progress=show, **own_options(**given))
        deliver(result)

    parameters = [each for group in (inspect.signature(own_options).parameters, *groups) for each in group.values()]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    command.__doc__ = own_options.__doc__
    return command
