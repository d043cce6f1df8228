"""What `ocp fit` and `ocp plan` share: the options of a fit, and its summary."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fitting.cli.options import ReadingOptions, split_pairs, text_option
from ocp.cli import common
from ocp.errors import InputError
from ocp.report.tables import print_table

if TYPE_CHECKING:
    from fitting.inputs.table import Data
    from fitting.questions.record import FitRecord
    from ocp.model.problem import Problem

DataArgument = Annotated[
    str | None,
    typer.Argument(metavar="[DATA]", help="As for `ocp data`. By default the CSV file named like the model."),
]


@dataclass(frozen=True)
class FitOptions:
    settings: common.SetOption = None
    observe: Annotated[
        list[str] | None, text_option("--observe", "COLUMN=EXPRESSION", "In place of [fit.observe]. Repeatable.")
    ] = None
    estimate: Annotated[
        list[str] | None, text_option("--estimate", "NAME[=LOW:HIGH]", "In place of [fit.estimate]. Repeatable.")
    ] = None
    fix: Annotated[list[str] | None, text_option("--fix", "NAME[=VALUE]", "Do not estimate this. Repeatable.")] = None
    noise: Annotated[
        str | None, text_option("--noise", "NAME", "gaussian, relative, poisson or negative-binomial.")
    ] = None
    starts: Annotated[int | None, text_option("--starts", "N", "Starting points. Default: 8 and 3 per unknown.")] = None
    seed: Annotated[int, text_option("--seed", "N", "For the starts and the bootstrap.")] = 0
    shooting: Annotated[str, text_option("--shooting", "auto|single|multiple", "How the search begins.")] = "auto"
    confidence: Annotated[float, text_option("--confidence", "LEVEL", "Of intervals and bands.")] = 0.95
    profile: Annotated[
        bool | None,
        typer.Option("--profile/--no-profile", help="Intervals by profile likelihood. Default: where they are needed."),
    ] = None
    bootstrap: Annotated[int, text_option("--bootstrap", "N", "Refit N times for prediction bands.")] = 0
    holdout: Annotated[int, text_option("--holdout", "N", "Forecast the last N times and do not fit them.")] = 0
    forecast: Annotated[float, text_option("--forecast", "DAYS", "Carry the curves this far past the data.")] = 0
    workers: Annotated[int | None, text_option("--workers", "N", "Processes. Default: one a core, if it pays.")] = None
    scheduler: Annotated[str | None, text_option("--scheduler", "ADDRESS", "Run on this Dask cluster.")] = None

    def load(self, model: str, data: str | None, reading: ReadingOptions) -> tuple[Problem, Data]:
        import ocp

        return ocp.load(model).with_values(self.values()), reading.read(data or _own_data(model))

    def values(self) -> dict[str, float]:
        return common.parse_settings([*(self.settings or ()), *(text for text in self.fix or () if "=" in text)])

    def keywords(self) -> dict[str, Any]:
        """Those of `fitting.fit`."""
        return {name: value for name, value in vars(self).items() if name != "settings"} | {
            "observe": dict(split_pairs(self.observe, "--observe", "cases=I")),
            "estimate": dict(map(_parse_estimate, self.estimate)) if self.estimate else None,
            "fix": [text.partition("=")[0].strip() for text in self.fix or ()],
        }


def _own_data(model: str) -> Path:
    from ocp.model.files.catalogue import bundled_models

    path = (Path(model) if os.path.isfile(model) else bundled_models()[model]).with_suffix(".csv")
    if not path.is_file():
        raise InputError(f"name the data to fit: ocp fit {model} DATA")
    return path


def _parse_estimate(text: str) -> tuple[str, tuple[float | None, float | None] | None]:
    name, sign, limits = text.partition("=")
    try:
        low, high = (float(limit) if limit.strip() else None for limit in (limits if sign else ":").split(":"))
    except ValueError:
        raise InputError(f"--estimate {text}: expected NAME or NAME=LOW:HIGH, such as beta=0:5") from None
    return name.strip(), (low, high) if sign else None


def print_fit(result: FitRecord) -> None:
    from fitting.report import summary

    print(summary.headline(result), end="\n\n")
    if result._unknowns:
        print_table(*summary.estimate_table(result))
        print()
    print("; ".join(f"{name} {value}" for name, value in summary.measures(result).items()))
    for title, (header, rows) in summary.further_tables(result).items():
        print(f"\n{title}:")
        print_table(header, rows)
    print(end="", flush=True)
