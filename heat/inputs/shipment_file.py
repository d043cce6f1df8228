"""A shipment and its journey as a TOML file. Its keys are the words of the options."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from heat.inputs.journey import journey_of
from heat.inputs.logger.reading import read_logger
from heat.inputs.materials import Material, as_material
from heat.inputs.shipment import Layer, Shipment
from heat.inputs.units import parse_seconds
from ocp.errors import InputError, suggestion
from ocp.files import read_text
from ocp.model.files.toml import parse_toml

_FORMAT = 1
_SIZE_LIMIT = 1_000_000
_PROPERTIES = ("conductivity", "density", "specific_heat")
_MELTING = ("melts", "latent_heat")
_KEYS = {
    "": ("format", "description", "contents", "layers", "surface", "journey"),
    "contents": ("radius", "height", "box", *_PROPERTIES, *_MELTING),
    "layers": ("material", "thickness", "start"),
    "material": ("name", *_PROPERTIES, *_MELTING, "molten_specific_heat", "sublimes"),
    "surface": ("transfer", "ends", "top_transfer", "bottom_transfer"),
    "journey": ("initial", "limit", "lower_limit", "ambient", "duration", "column", "dates"),
}
_TEXTS = ("description", "name", "column", "dates")


def example_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parent / "examples").glob("*.toml"))}


def example_description(path: Path) -> str:
    return str(parse_toml(read_text(path, _SIZE_LIMIT), path.name)["description"])


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _table(given: Any, kind: str, required: tuple[str, ...] = ()) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"expected a table with the keys {', '.join(_KEYS[kind])}")
    table = {key.replace("-", "_"): value for key, value in given.items()}
    for key, value in table.items():
        if key not in _KEYS[kind]:
            home = next((f" (it belongs under [{name}])" for name, keys in _KEYS.items() if name and key in keys), "")
            hint = home or suggestion(key, _KEYS[kind])
            raise InputError(f"unknown key {key!r}{hint}; the keys are {', '.join(_KEYS[kind])}")
        if isinstance(value, bool) != (key == "sublimes") or (key in _TEXTS and not isinstance(value, str)):
            raise InputError(f"{key} cannot be {value!r}")
    if missing := [key for key in required if key not in table]:
        raise InputError(f"{', '.join(missing)} must be given")
    return table


def _layer(given: Any) -> Layer:
    table = _table(given, "layers", ("material", "thickness"))
    stuff = table.pop("material")
    material = Material(**_table(stuff, "material", _PROPERTIES)) if isinstance(stuff, dict) else as_material(stuff)
    return Layer(material, **table)


def _journey(given: Any, folder: Path) -> dict[str, Any]:
    table = _table(given, "journey")
    logger = {key: table.pop(key) for key in ("column", "dates") if key in table}
    if isinstance(table.get("ambient"), str):
        table["ambient"] = read_logger(folder / table["ambient"], **logger)
    elif logger:
        raise InputError('column and dates describe a logger\'s file; name one, as in ambient = "journey.csv"')
    if isinstance(table.get("duration"), str):
        table["duration"] = parse_seconds("the duration", table["duration"])
    return table


def _shipment(document: dict[str, Any], folder: Path) -> Shipment:
    document = _table(document, "")
    if document.get("format", _FORMAT) != _FORMAT:
        raise InputError(f"the format is {document['format']!r}, but this version of epiocp reads format {_FORMAT}")
    with _within("[contents]"):
        contents = _table(document.get("contents", {}), "contents", _PROPERTIES)
        if {"radius", "height", "box"} & set(contents) not in ({"radius", "height"}, {"box"}):
            raise InputError("give either radius and height, or box = [length, width, height]")
        shipment = Shipment(**contents)
    listed, layers = document.get("layers", []), []
    if not isinstance(listed, list):
        raise InputError("each layer starts with [[layers]], in double brackets")
    for number, given in enumerate(listed, 1):
        with _within(f"layer {number}"):
            layers.append(_layer(given))
    with _within("[surface]"):
        shipment = replace(shipment, layers=layers, **_table(document.get("surface", {}), "surface", ("transfer",)))
    with _within("[journey]"):
        shipment = replace(shipment, journey=_journey(document.get("journey", {}), folder))
        # A file may leave the upper limit to the question.
        journey_of(shipment, limit=shipment.journey.get("limit", 1000))
    return shipment


def load_shipment(source: str | os.PathLike[str]) -> Shipment:
    """Read a shipment file, or take a bundled example by name. The file's journey goes with the shipment."""
    path, examples = Path(source), example_files()
    if not path.is_file() and str(source) in examples:
        path = examples[str(source)]
    elif not path.exists():
        hint = suggestion(str(source), examples)
        raise InputError(f"no shipment file or example {str(source)!r}{hint}; the examples are {', '.join(examples)}")
    document = parse_toml(read_text(path, _SIZE_LIMIT), str(source))
    with _within(str(source)):
        return _shipment(document, path.parent)
