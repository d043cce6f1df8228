"""From surveillance files to parameters with their uncertainty."""

from typing import TYPE_CHECKING

from ocp.lazy import lazy_exports

if TYPE_CHECKING:
    from fitting.curves import fit_curve
    from fitting.data.reader import read_data
    from fitting.data.sources import download, find_data
    from fitting.data.table import Data
    from fitting.estimation import evaluate, fit
    from fitting.result import Fit
    from fitting.statistics import f_test

_HOMES = {
    "Data": "data.table",
    "Fit": "result",
    "download": "data.sources",
    "evaluate": "estimation",
    "f_test": "statistics",
    "find_data": "data.sources",
    "fit": "estimation",
    "fit_curve": "curves",
    "read_data": "data.reader",
}
__all__ = ["Data", "Fit", "download", "evaluate", "f_test", "find_data", "fit", "fit_curve", "read_data"]
__getattr__ = lazy_exports(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
