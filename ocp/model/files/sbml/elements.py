"""The formula or the value of one SBML element. Where we cannot have it, the Network is told why."""

from __future__ import annotations

import math
from typing import Any

from ocp.model.files.sbml.mathml import MathReader, Unsupported
from ocp.model.files.sbml.network import Network, is_finite
from ocp.model.writing.formula import Formula, number


class ElementReader:
    def __init__(self, model: Any, network: Network) -> None:
        self.model, self.network = model, network
        self.math = MathReader(model, network.allowance, network.warn)

    def formula(self, element: Any, where: str, missing: Formula | None = None) -> Formula:
        if element is None or not element.isSetMath():
            return missing or self.network.unknown(f"{where} has no formula")
        try:
            formula = self.network.allowance.charged(self.math.formula(element.getMath()))
        except Unsupported as error:
            return self.network.unknown(f"{where} uses {error}")
        return formula if is_finite(formula) else self.network.unknown(f"{where} uses infinity or NaN")

    def value(self, key: str, value: float) -> Formula:
        if math.isfinite(value):
            return number(value)
        return self.network.unknown(f"{key} has no value" if math.isnan(value) else f"{key} is infinite")

    def is_amount(self, species: Any) -> bool:
        compartment = self.model.getCompartment(species.getCompartment())
        return species.getHasOnlySubstanceUnits() or (compartment and compartment.getSpatialDimensionsAsDouble() == 0)
