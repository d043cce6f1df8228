"""From surveillance files to parameters with their uncertainty, and on to a plan."""

from typing import TYPE_CHECKING

from ocp.lazy import lazy_exports

if TYPE_CHECKING:
    from fitting.api.estimation import evaluate, fit, fit_curve
    from fitting.api.fit import Fit
    from fitting.api.planning import Plan, plan
    from fitting.inputs.reader import read_data
    from fitting.inputs.sources import download, find_data
    from fitting.inputs.table import Data
    from fitting.questions.statistics import f_test

_HOMES = {
    "Data": "inputs.table",
    "Fit": "api.fit",
    "Plan": "api.planning",
    "download": "inputs.sources",
    "evaluate": "api.estimation",
    "f_test": "questions.statistics",
    "find_data": "inputs.sources",
    "fit": "api.estimation",
    "fit_curve": "api.estimation",
    "plan": "api.planning",
    "read_data": "inputs.reader",
}
__all__ = [
    "Data",
    "Fit",
    "Plan",
    "download",
    "evaluate",
    "f_test",
    "find_data",
    "fit",
    "fit_curve",
    "plan",
    "read_data",
]
__getattr__ = lazy_exports(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
