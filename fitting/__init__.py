"""From surveillance files to parameters with their uncertainty."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fitting.curves import fit_curve
    from fitting.data.reader import read_data
    from fitting.data.sources import download, find_data
    from fitting.data.table import Data
    from fitting.estimation import evaluate, fit
    from fitting.result import Fit
    from fitting.statistics import f_test

# Loaded on use: `ocp --help` imports this package.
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


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fitting' has no attribute {name!r}")
    return getattr(import_module(f"fitting.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
