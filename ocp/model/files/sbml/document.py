"""Open an SBML file from a stranger. libSBML sees only XML that is known to be small, shallow and self-contained."""

from __future__ import annotations

import codecs
import re
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.parsers import expat

from ocp.errors import InputError, ModelError
from ocp.files import read_bytes

MAX_BYTES = 20_000_000
MAX_DEPTH = 200
MAX_ELEMENTS = 300_000
# libSBML turns a sum of n terms into a tree n levels deep, and walks it by recursion.
MAX_TERMS = 2_000
# SBML has no horizon. An export keeps it in an annotation with this namespace.
HORIZON = "urn:epiocp:horizon"
SECONDS = {"minutes": 60, "hours": 3600, "days": 86400, "weeks": 7 * 86400, "years": 365.25 * 86400}
# Packages that only draw or group the model.
_HARMLESS_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")
# By the numbers of SBML's validation rules: metaids and SBO terms, annotations, notes, units, and empty lists.
_HARMLESS_ERRORS = (range(10307, 10310), range(10401, 10500), range(10801, 10900), range(20401, 20500), (20203, 21103))
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_MARKS = {codecs.BOM_UTF8: "utf-8-sig", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def optional_library(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"SBML and PEtab need {module.partition('.')[0]}: pip install 'epiocp[exchange]'") from None


def is_sbml(path: Path) -> bool:
    return path.suffix.lower() in (".xml", ".sbml")


def read_document(path: Path) -> Any:
    """The libSBML document, which owns all its parts: they are valid only while it is kept."""
    libsbml = optional_library("libsbml")
    text = _decoded(read_bytes(path, MAX_BYTES), path)
    if packages := _Survey(path).packages_in(text):
        raise ModelError((f"the SBML package {package!r} is not supported" for package in packages), str(path))
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    errors = map(document.getError, range(document.getNumErrors()))
    if faults := [_described(error) for error in errors if _spoils_meaning(error, libsbml)]:
        raise ModelError(list(dict.fromkeys(faults))[:20], str(path))
    if document.getModel() is None:
        raise ModelError("the file holds no SBML model", str(path))
    if document.getLevel() == 1 and not document.setLevelAndVersion(2, 4, False):
        raise ModelError("libSBML cannot bring this Level 1 model to Level 2", str(path))
    return document


def _decoded(raw: bytes, path: Path) -> str:
    """The text without its XML declaration."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]{1,30})["']""", raw)
    marked = next((encoding for mark, encoding in _MARKS.items() if raw.startswith(mark)), None)
    encoding = marked or (declared[1].decode() if declared else "utf-8")
    try:
        return _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), raw.decode(encoding))
    except (LookupError, UnicodeError):
        raise InputError(f"{path}: the text is not {encoding}; save the file as UTF-8") from None


def _spoils_meaning(error: Any, libsbml: Any) -> bool:
    """Published files often have flaws in their notes, annotations, units and drawings."""
    harmless = any(error.getErrorId() in codes for codes in _HARMLESS_ERRORS)
    serious = error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR
    return serious and not harmless and error.getPackage() not in ("layout", "render", "groups")


def _described(error: Any) -> str:
    # The general rule comes first, and what breaks it last.
    detail = [line.strip() for line in error.getMessage().splitlines() if line.strip() and "Reference:" not in line]
    return f"line {error.getLine()}: not valid SBML: {(detail or [error.getShortMessage()])[-1][:300]}"


class _Survey:
    """One pass over the XML, which stops at the first thing that is beyond a limit."""

    def __init__(self, path: Path) -> None:
        self.source = str(path)
        self.children = [0]  # so far, of each open element
        self.terms = [0]  # likewise, summed over the open elements of a formula
        self.count = 0
        self.packages: dict[str, None] = {}

    def packages_in(self, text: str) -> list[str]:
        parser = expat.ParserCreate("utf-8", " ")
        parser.StartDoctypeDeclHandler = self.refuse_doctype
        parser.StartElementHandler = self.start
        parser.EndElementHandler = lambda tag: (self.children.pop(), self.terms.pop())
        try:
            parser.Parse(text.encode(errors="replace"), True)
        except expat.ExpatError as error:
            raise ModelError(f"not valid XML: {error}", self.source) from None
        return [package for package in self.packages if package not in _HARMLESS_PACKAGES]

    def refuse_doctype(self, *declaration: Any) -> None:
        raise ModelError("SBML has no DOCTYPE, and entities are never read; remove it", self.source)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        space, _, local = tag.rpartition(" ")
        if not self.count and local != "sbml":
            raise ModelError(f"not an SBML file: it begins with <{local[:40]}>, not <sbml>", self.source)
        self.count += 1
        self.children[-1] += 1
        self.terms.append(self.terms[-1] + self.children[-1] if space.endswith("MathML") else 0)
        self.children.append(0)
        for found, limit, what in (
            (self.count, MAX_ELEMENTS, "elements"),
            (len(self.children) - 1, MAX_DEPTH, "levels of nesting"),
            (self.terms[-1], MAX_TERMS, "terms in one sum or product"),
        ):
            if found > limit:
                raise ModelError(f"the file has more than the limit of {limit:,} {what}", self.source)
        # A package that is only declared changes nothing.
        if package := _PACKAGE.match(space):
            self.packages[package[1]] = None
