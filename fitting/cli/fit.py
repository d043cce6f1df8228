"""`ocp fit`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fitting.cli.options import (
    DatesOption,
    DecimalOption,
    EncodingOption,
    FromOption,
    MissingOption,
    RefreshOption,
    SheetOption,
    TimeOption,
    ToOption,
    WeeksOption,
    WhereOption,
    parse_where,
    print_warnings,
    split_pairs,
    text_option,
)
from ocp.cli import common
from ocp.errors import InputError
from ocp.files import make_folder
from ocp.report.tables import print_table

if TYPE_CHECKING:
    from fitting.questions.record import FitRecord


def fit(
    model: common.ModelArgument,
    data: Annotated[
        str | None,
        typer.Argument(metavar="[DATA]", help="As for `ocp data`. By default the CSV file named like the model."),
    ] = None,
    where: WhereOption = None,
    start: FromOption = None,
    end: ToOption = None,
    settings: common.SetOption = None,
    observe: Annotated[
        list[str] | None, text_option("--observe", "COLUMN=EXPRESSION", "In place of [fit.observe]. Repeatable.")
    ] = None,
    estimate: Annotated[
        list[str] | None, text_option("--estimate", "NAME[=LOW:HIGH]", "In place of [fit.estimate]. Repeatable.")
    ] = None,
    fix: Annotated[list[str] | None, text_option("--fix", "NAME[=VALUE]", "Do not estimate this. Repeatable.")] = None,
    noise: Annotated[
        str | None, text_option("--noise", "NAME", "gaussian, relative, poisson or negative-binomial.")
    ] = None,
    starts: Annotated[
        int | None, text_option("--starts", "N", "Starting points. Default: 8 and 3 per unknown.")
    ] = None,
    seed: Annotated[int, text_option("--seed", "N", "For the starts and the bootstrap.")] = 0,
    shooting: Annotated[str, text_option("--shooting", "auto|single|multiple", "How the search begins.")] = "auto",
    confidence: Annotated[float, text_option("--confidence", "LEVEL", "Of intervals and bands.")] = 0.95,
    profile: Annotated[
        bool | None,
        typer.Option("--profile/--no-profile", help="Intervals by profile likelihood. Default: where they are needed."),
    ] = None,
    bootstrap: Annotated[int, text_option("--bootstrap", "N", "Refit N times for prediction bands.")] = 0,
    holdout: Annotated[int, text_option("--holdout", "N", "Forecast the last N times and do not fit them.")] = 0,
    forecast: Annotated[float, text_option("--forecast", "DAYS", "Carry the curves this far past the data.")] = 0,
    workers: Annotated[int | None, text_option("--workers", "N", "Processes. Default: one a core, if it pays.")] = None,
    scheduler: Annotated[str | None, text_option("--scheduler", "ADDRESS", "Run on this Dask cluster.")] = None,
    time: TimeOption = None,
    dates: DatesOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
    missing: MissingOption = None,
    weeks: WeeksOption = None,
    refresh: RefreshOption = False,
    out: common.OutOption = None,
    json: common.JsonOption = False,
) -> None:
    """Estimate a model's parameters from data, with their uncertainty."""
    import fitting
    import ocp

    values = common.parse_settings([*(settings or ()), *(text for text in fix or () if "=" in text)])
    problem = ocp.load(model).with_values(values)
    table = fitting.read_data(
        data or _own_data(model),
        where=parse_where(where),
        start=start,
        end=end,
        time=time,
        dates=dates,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        missing=missing or (),
        weeks=weeks,
        refresh=refresh,
    )
    if out:
        make_folder(out)
    with common.progress() as show:
        result = fitting.fit(
            problem,
            table,
            observe=dict(split_pairs(observe, "--observe", "cases=I")),
            estimate=dict(map(_parse_estimate, estimate)) if estimate else None,
            fix=[text.partition("=")[0].strip() for text in fix or ()],
            noise=noise,
            starts=starts,
            seed=seed,
            shooting=shooting,
            confidence=confidence,
            profile=profile,
            bootstrap=bootstrap,
            holdout=holdout,
            forecast=forecast,
            workers=workers,
            scheduler=scheduler,
            progress=show,
        )
    if not json:
        _print_summary(result)
    report = result.save(out) if out else None
    if json:
        common.print_json(result.to_dict())
    elif report:
        print(
            f"\nWrote {report}. To plan with these values: ocp solve {model} --parameters {report.parent / 'fit.json'}"
        )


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


def _print_summary(result: FitRecord) -> None:
    from fitting.report.summary import estimate_table, forecast_table, headline, holdout_table, measures

    print(headline(result), end="\n\n")
    print_table(*estimate_table(result))
    print("\n" + "; ".join(f"{name} {value}" for name, value in measures(result).items()))
    for title, (header, rows) in (("Held out", holdout_table(result)), ("Forecast", forecast_table(result))):
        if rows:
            print(f"\n{title}:")
            print_table(header, rows)
    print(end="", flush=True)
    print_warnings(result.warnings)
