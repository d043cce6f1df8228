"""An SBML model as the text of a model file."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ocp.errors import ModelError
from ocp.model.files.reader import MAX_BYTES, read_model_text
from ocp.model.files.sbml.document import HORIZON, SECONDS, read_document
from ocp.model.files.sbml.network import Network
from ocp.model.files.sbml.reading import read_network
from ocp.model.files.sbml.settling import settle
from ocp.model.problem import Problem
from ocp.model.writing.formula import PI, TIME, ZERO, Formula, number
from ocp.model.writing.layout import REMARK, as_toml
from ocp.model.writing.text import entry, plain_name, tidy_number

DEFAULT_END = 100
_KEYWORDS = ("and", "or", "not", "if", "for", "in")
_CITATIONS = {"PubMed ": r"pubmed[/:](\d+)", "doi:": r"doi[/:](10\.\S+)", "BioModels ": r"(BIOMD\d+)"}


@dataclass(frozen=True)
class Imported:
    text: str
    warnings: list[str]


def import_sbml(path: Path, end: float | None = None) -> Imported:
    document = read_document(path)
    with refusing_depth(path):
        network = read_network(document.getModel(), str(path))
        settle(network)
        return Imported(model_text(network, document.getModel(), end), network.warnings)


def load_sbml(path: Path) -> Problem:
    """As `ocp import` and then loading its file. What is left out becomes a Python warning."""
    imported = import_sbml(path)
    for warning in imported.warnings:
        warnings.warn_explicit(warning, UserWarning, str(path), 0)  # It is about the file, not a line of Python.
    return read_model_text(imported.text, path)


@contextmanager
def refusing_depth(path: Path) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise ModelError("formulas or calls of functions are nested too deeply", str(path)) from None


def model_text(network: Network, model: Any, end: float | None) -> str:
    _free_built_in_names(network)
    if "pi" in network.taken:
        network.rewrite(lambda part: number(math.pi) if part == PI else part)

    def spell(key: str) -> str:
        return network.renamed.get(key) or plain_name(key)

    def declared(formulas: Mapping[str, Formula], bare: str) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, formula in formulas.items():
            label, value = _label(network, key), entry(formula, spell)
            entries[spell(key)] = {bare: value, "label": label} if label else value
        return entries

    moved = {end for transfer in network.transfers for end in (transfer.source, transfer.target)}
    changing = network.states | network.algebraic
    end = end or _exported_end(model)
    time = {"end": DEFAULT_END if end is None else tidy_number(end)} | _time_unit(model)
    document = {
        REMARK: [f"Warning: {warning}" for warning in network.warnings],
        "name": Path(network.source).stem,
        "description": _description(model, Path(network.source).name),
        "time": time | ({REMARK: "SBML gives no horizon: choose yours."} if end is None else {}),
        "parameters": declared({key: each for key, each in network.values.items() if key not in changing}, "value"),
        "states": declared({key: network.values[key] for key in network.states}, "initial"),
        "algebraic": {
            spell(key): {"equation": f"{entry(rule, spell)} == 0", "guess": entry(network.values[key], spell)}
            for key, rule in network.algebraic.items()
        },
        "definitions": declared(network.definitions, "expression"),
        "dynamics": {spell(k): entry(network.dynamics.get(k, ZERO), spell) for k in network.states if k not in moved},
        "flows": [
            {REMARK: _label(network, flow.reaction) or flow.reaction}
            | {side: spell(state) for side, state in (("from", flow.source), ("to", flow.target)) if state}
            | {"rate": entry(flow.rate, spell)}
            for flow in network.transfers
        ],
        "jumps": [
            {
                REMARK: f"From {change.title}",
                "at": entry(change.at, spell),
                "set": {spell(key): entry(value, spell) for key, value in change.assignments.items()},
            }
            for change in network.changes
        ],
    }
    if len(text := as_toml(document)) > MAX_BYTES:
        raise ModelError(f"the model file would be larger than the limit of {MAX_BYTES / 1e6:g} MB", network.source)
    return text


def _free_built_in_names(network: Network) -> None:
    """An id stays as it is unless it is a word of the language, or would hide time where time is needed."""
    if network.definitions.get("t") == TIME:
        del network.definitions["t"]
    needs_time = any(formula.names >= TIME.names for formula in network.formulas()) or network.has_delays()
    clashes = [key for key in (*_KEYWORDS, *["t"] * needs_time) if key in network.values or key in network.definitions]
    network.renamed = {key: network.fresh(f"{key}_") for key in clashes}
    for old, new in network.renamed.items():
        network.warn(f"{old} is renamed {new}, since {old} has its own meaning in a model file")


def _label(network: Network, key: str) -> str:
    label = network.labels.get(key, "")
    return "" if label == key else label


def _exported_end(model: Any) -> float | None:
    found = re.search(rf'{HORIZON}" end="(\d{{1,15}}(\.\d+)?(e-\d\d)?)"', model.getAnnotationString() or "")
    return float(found[1]) or None if found else None


def _time_unit(model: Any) -> dict[str, str]:
    """Seconds are left unsaid: they are SBML's default, which many models in days have kept."""
    definition = model.getUnitDefinition(model.getTimeUnits() or "time")
    if definition is None or definition.getNumUnits() != 1 or not (unit := definition.getUnit(0)).isSecond():
        return {}
    seconds = unit.getMultiplier() * 10.0 ** min(unit.getScale(), 99)
    words = [word for word, length in SECONDS.items() if math.isclose(seconds, length, rel_tol=0.01)]
    return {"unit": words[0]} if words else {}


def _description(model: Any, file: str) -> str:
    terms = map(model.getCVTerm, range(model.getNumCVTerms()))
    # Other qualifiers name the models that this one was derived from.
    own = [term for term in terms if term.getModelQualifierType() in (0, 1) or term.getBiologicalQualifierType() == 6]
    links = [term.getResourceURI(k) for term in own for k in range(term.getNumResources())]
    cited = [word + m[1] for word, pattern in _CITATIONS.items() for link in links if (m := re.search(pattern, link))]
    title = " ".join((model.getName() or model.getId()).split()).rstrip(".")
    source = f"Imported from {file}" + (f" ({'; '.join(dict.fromkeys(cited))})." if cited else ".")
    return f"{title}. {source}" if title else source
