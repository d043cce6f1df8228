"""The exported functions: each question, with its record turned into a result."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from heat.api import results
from heat.questions import conditioning as warming
from heat.questions import coolant, cooling, holding, insulation, inverse, precooling, simulation
from heat.questions.record import Answer

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result", bound=results.HeatResult)


def _exported(question: Callable[_Arguments, Answer], kind: type[_Result]) -> Callable[_Arguments, _Result]:
    # The module stays this one, where pickle must find the function to send it to another process.
    @wraps(question, assigned=("__name__", "__qualname__", "__doc__"))
    def ask(*args: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        return kind(**vars(question(*args, **options)))

    return ask


simulate = _exported(simulation.simulate, results.Simulation)
hold_time = _exported(holding.hold_time, results.HoldTime)
precool = _exported(precooling.precool, results.Precooling)
least_insulation = _exported(insulation.least_insulation, results.Insulation)
least_cooling = _exported(cooling.least_cooling, results.Cooling)
starting_field = _exported(inverse.starting_field, results.StartingField)
least_coolant = _exported(coolant.least_coolant, results.Coolant)
conditioning = _exported(warming.conditioning, results.Conditioning)
