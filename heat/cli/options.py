"""The options that every `ocp heat` command takes, and what is done with its answer."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from heat.api.results import HeatResult
from heat.inputs.shipment import AMBIENT, Layer, Material, Shipment, as_material, number
from ocp.cli.common import JsonOption, OutOption, print_json
from ocp.errors import InputError
from ocp.files import make_folder
from ocp.report.tables import print_table

_VIAL = Shipment()
_MATERIAL_HELP = "A name, such as eps or glass, or CONDUCTIVITY,DENSITY,SPECIFIC_HEAT."


def option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


Duration = Annotated[
    str | None, option("TIME", "Seconds, or such as 90min, 36h, 2d.  [default: 7200, or all of a log]")
]
Initial = Annotated[float, option("CELSIUS", "The uniform starting temperature.")]
Limit = Annotated[float, option("CELSIUS", "The temperature that the contents must not pass.")]
Tolerance = Annotated[float, option("X", "Refine the grid until the relative error is estimated under this.")]
MaterialOption = Annotated[str, option("NAME", _MATERIAL_HELP)]


def parse_material(text: str) -> Material:
    properties = text.split(",")
    if len(properties) == 1:
        return as_material(text)
    if len(properties) != 3:
        raise InputError(f"{text!r}: a material is a name, or three numbers: CONDUCTIVITY,DENSITY,SPECIFIC_HEAT")
    conductivity, density, specific_heat = (number("a material's property", value) for value in properties)
    return Material(conductivity, density, specific_heat)


def _parse_layer(text: str) -> Layer:
    material, colon, thickness = text.rpartition(":")
    if not colon:
        raise InputError(f"--layer {text}: expected MATERIAL:METRES, such as eps:0.02 or 0.035,25,1400:0.02")
    return Layer(parse_material(material), number("a layer's thickness", thickness))


def _shipment(
    radius: Annotated[float, option("METRES", "Radius of the contents.")] = _VIAL.radius,
    height: Annotated[float, option("METRES", "Height of the contents.")] = _VIAL.height,
    conductivity: Annotated[float, option("K", "Of the contents, in W/(m K).")] = _VIAL.conductivity,
    density: Annotated[float, option("RHO", "Of the contents, in kg/m³.")] = _VIAL.density,
    specific_heat: Annotated[float, option("C", "Of the contents, in J/(kg K).")] = _VIAL.specific_heat,
    layer: Annotated[
        list[str] | None, option("MATERIAL:METRES", f"A layer; repeat it, innermost first. MATERIAL: {_MATERIAL_HELP}")
    ] = None,
    transfer: Annotated[
        float, option("H|inf", "Heat transfer coefficient in W/(m² K); inf holds the surface at the ambient.")
    ] = _VIAL.transfer,
    ends: Annotated[str, option("exposed|insulated", "Whether heat crosses the top and the bottom.")] = _VIAL.ends,
    top_transfer: Annotated[float | None, option("H|inf", "For the top alone; 0 insulates it.")] = None,
    bottom_transfer: Annotated[float | None, option("H|inf", "For the bottom alone; 0 insulates it.")] = None,
) -> Shipment:
    return Shipment(
        radius=radius,
        height=height,
        conductivity=conductivity,
        density=density,
        specific_heat=specific_heat,
        layers=[_parse_layer(text) for text in layer or ()],
        transfer=transfer,
        ends=ends,
        top_transfer=top_transfer,
        bottom_transfer=bottom_transfer,
    )


def _ambient(
    ambient: Annotated[str, option("CELSIUS|FILE", "A temperature, or a logger's CSV or xlsx file.")] = f"{AMBIENT:g}",
    column: Annotated[str | None, option("NAME", "The logger's temperature column, if it has several.")] = None,
    dates: Annotated[str | None, option("dmy|mdy|ymd", "The order of the logger's dates, if ambiguous.")] = None,
) -> Any:
    try:
        celsius = float(ambient.replace("−", "-"))
    except ValueError:
        from heat.inputs.logger import read_logger

        return read_logger(ambient, column=column, dates=dates)
    if column or dates:
        raise InputError("--column and --dates describe a logger's file; give one with --ambient FILE")
    return celsius


def _output(as_json: JsonOption = False, out: OutOption = None) -> Callable[[HeatResult], None]:
    folder = make_folder(out) if out else None

    def deliver(result: HeatResult) -> None:
        from heat.report.summaries import summarise

        if folder:
            result.write(folder)
        if as_json:
            return print_json(result.to_dict())
        summary = summarise(result)
        print(summary.title, end="\n\n")
        print_table(summary.header, summary.rows)
        print("", *summary.notes, *([f"Report: {folder / 'report.html'}"] if folder else []), sep="\n")

    return deliver


def with_shared_options(question: Callable[..., HeatResult]) -> Callable[..., None]:
    """Turn `question(shipment, ambient, its own options)` into a command that has the shared options too."""
    groups = [inspect.signature(function).parameters for function in (_shipment, _ambient, _output)]
    own = list(inspect.signature(question).parameters.values())[2:]

    def command(**given: Any) -> None:
        shipment, ambient, output = ({name: given.pop(name) for name in group} for group in groups)
        case = _shipment(**shipment), _ambient(**ambient)
        _output(**output)(question(*case, **given))

    parameters = [*own, *(parameter for group in groups for parameter in group.values())]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    command.__doc__ = question.__doc__
    return command
