"""`ocp fit`."""

from __future__ import annotations

import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fitting.cli.fit_options import DataArgument, FitOptions, print_fit
from fitting.cli.options import ReadingOptions, as_typed, print_warnings, text_option, with_option_groups
from ocp.cli import common
from ocp.errors import InputError
from ocp.files import make_folder

if TYPE_CHECKING:
    from fitting.api.fit import Fit


@with_option_groups
def fit(
    *,
    model: common.ModelArgument,
    data: DataArgument = None,
    evaluate: Annotated[
        bool, typer.Option("--evaluate", help="Estimate nothing: score the model at the values it has.")
    ] = False,
    options: FitOptions,
    draws: Annotated[int, text_option("--draws", "N", "Keep N draws from the likelihood, for --parameters.")] = 0,
    reading: ReadingOptions,
    out: common.OutOption = None,
    json: common.JsonOption = False,
) -> None:
    """Estimate a model's parameters from data, with their uncertainty."""
    if out:
        make_folder(out)
    with common.progress() as show:
        run = _fit_petab if Path(model).suffix.lower() in (".yaml", ".yml") else _fit_model
        result = run(model, data, reading, options, evaluate, {"draws": draws, "progress": show})
    if not json:
        print_fit(result)
        print_warnings(result.warnings)
    report = result.save(out) if out else None
    if json:
        return common.print_json(result.to_dict())
    if report:
        print(f"\nWrote {report}.")
    if result._past and (horizon := result._past.usual_horizon):
        shared = [*as_typed(reading), *as_typed(replace(options, holdout=0, forecast=0, bootstrap=0))]
        command = shlex.join(["ocp", "plan", model, *([data] if data else []), *shared])
        print(f"\nTo plan ahead from the last observation: {command} --horizon {horizon:g}")


def _fit_model(
    model: str, data: str | None, reading: ReadingOptions, options: FitOptions, evaluate: bool, more: dict[str, Any]
) -> Fit:
    import fitting

    (problem, table), keywords = options.load(model, data, reading), options.keywords()
    if evaluate:
        return fitting.evaluate(problem, table, observe=keywords["observe"], noise=options.noise)
    return fitting.fit(problem, table, **keywords, **more)


def _fit_petab(
    path: str, data: str | None, reading: ReadingOptions, options: FitOptions, evaluate: bool, more: dict[str, Any]
) -> Fit:
    from fitting.api.fit import Fit
    from fitting.petab.estimation import fit_petab
    from fitting.questions.settings import Settings

    own = FitOptions(observe=options.observe, estimate=options.estimate, noise=options.noise)
    if refused := [*(["DATA"] if data else []), *as_typed(reading), *as_typed(own)]:
        raise InputError(f"{refused[0]} does not go with a PEtab problem, whose own tables say what is fitted to what")
    keywords = options.keywords()
    settings = Settings(**{key: keywords[key] for key in keywords.keys() & Settings.__dataclass_fields__}, **more)
    return Fit._of(fit_petab(path, settings, evaluate, options.values(), keywords["fix"]))
