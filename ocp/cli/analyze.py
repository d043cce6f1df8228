"""`ocp analyze`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from ocp.cli.common import (
    AtOption,
    JsonOption,
    ModelArgument,
    OutOption,
    SetOption,
    print_json,
    progress,
)
from ocp.cli.simulate import ParametersOption, prepare
from ocp.errors import InputError

if TYPE_CHECKING:
    from ocp.api.analysis import Analysis

_PRCC = "Rank correlations over this range of a parameter. Repeatable."
_OF = "Of this entry of outcomes, final state, peak_STATE or the objective, in place of the reproduction number."


def analyze(
    model: ModelArgument,
    settings: SetOption = None,
    fit: ParametersOption = None,
    threshold: Annotated[
        str | None, typer.Option(metavar="PARAMETER", help="Find its value at which the reproduction number is 1.")
    ] = None,
    bifurcation: Annotated[
        str | None, typer.Option(metavar="NAME[=LOW:HIGH]", help="Follow the equilibria as this parameter varies.")
    ] = None,
    prcc: Annotated[list[str] | None, typer.Option(metavar="NAME=LOW:HIGH", help=_PRCC)] = None,
    of: Annotated[str | None, typer.Option(metavar="OUTCOME", help=_OF)] = None,
    samples: Annotated[int, typer.Option(metavar="N", help="Size of the Latin hypercube of --prcc.")] = 500,
    contour: Annotated[
        list[str] | None, typer.Option(metavar="NAME=LOW:HIGH", help="Twice: map the reproduction number over both.")
    ] = None,
    phase: Annotated[str | None, typer.Option(metavar="X,Y", help="The states of the phase portrait in --out.")] = None,
    optimal: Annotated[
        bool, typer.Option("--optimal", help="Solve, and take the effective number along the optimal plan.")
    ] = False,
    at: AtOption = None,
    network: Annotated[
        str | None, typer.Option(metavar="PEOPLE|FILE", help="Run stochastic outbreaks on a contact network.")
    ] = None,
    contacts: Annotated[float, typer.Option(help="Mean contacts per person in a random network.")] = 10,
    cases: Annotated[int, typer.Option(help="First cases of each outbreak.")] = 1,
    runs: Annotated[int, typer.Option(help="Number of outbreaks.")] = 20,
    seed: Annotated[int, typer.Option(help="Seed of the samples, the network and the outbreaks.")] = 0,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the reproduction number, equilibria, stability and thresholds of an epidemic model."""
    import ocp
    from ocp.model.simulation.integration import IntegrationError
    from ocp.report.analysis.terminal import print_analysis
    from ocp.solving.sampling import read_times

    problem = prepare(model, settings, fit, at, out)
    analysis = ocp.analyze(problem)
    more: dict[str, Any] = {}
    if phase is not None:
        if out is None:
            raise InputError("--phase draws a figure, so it needs --out DIR")
        more["phase"] = analysis._phase_axes(*_two_states(phase, analysis._model.state_names))
    if of is not None and not prcc:
        raise InputError("--of says what --prcc correlates with; add a range, such as --prcc beta=0.2:0.6")
    if contour:
        if out is None and not as_json:
            raise InputError("--contour draws a figure, so it needs --out DIR, or --json for its numbers")
        more["contour"] = analysis.contour(_ranges("--contour", contour))
    if prcc:
        with progress() as note:
            more["prcc"] = analysis.prcc(_ranges("--prcc", prcc), of=of, samples=samples, seed=seed, progress=note)
    if threshold is not None:
        more["threshold"] = analysis.threshold(threshold)
    if bifurcation is not None:
        more["bifurcation"] = analysis.bifurcation(*_range(bifurcation))
    elif out is not None and threshold is not None and analysis._model.nx <= 20:
        more["bifurcation"] = analysis.bifurcation(threshold)
    if network is not None:
        people = int(network) if network.lstrip("-").isdecimal() else network
        more["outbreak"] = analysis.outbreak(people, contacts=contacts, cases=cases, runs=runs, seed=seed)
    if optimal:
        more["solution"] = ocp.solve(problem)
    try:
        times = None if at is None else read_times(analysis._model, at.split(","))
        t, numbers = analysis._effective(analysis._plan_of(more.get("solution")), times)
        effective = {"t": t, "values": numbers}
    except IntegrationError:
        effective = {}  # the warnings say why
    if out is not None:
        analysis.write(out, **more)
    if as_json:
        print_json(_as_dict(analysis, effective, more))
    else:
        print_analysis(analysis, effective, more, every_time=at is not None)
        if out is not None:
            print(f"\nWrote {out / 'report.html'}")


def _two_states(text: str, names: tuple[str, ...]) -> tuple[str, str]:
    """The name of a stratified state may itself hold a comma."""
    cuts = [(text[:k].strip(), text[k + 1 :].strip()) for k, mark in enumerate(text) if mark == ","]
    if not cuts or not all(cuts[0]):
        raise InputError(f"--phase {text}: expected two states, such as S,I")
    return next((cut for cut in cuts if cut[0] in names), cuts[0])


def _range(text: str) -> tuple[str, float | None, float | None]:
    name, given, span = text.partition("=")
    try:
        low, high = map(float, span.replace("−", "-").split(":")) if given else (None, None)
    except ValueError:
        raise InputError(f"--bifurcation {text}: expected NAME or NAME=LOW:HIGH, such as beta=0:2") from None
    return name.strip(), low, high


def _ranges(option: str, given: list[str]) -> dict[str, tuple[float, float]]:
    ranges = {}
    for text in given:
        name, _, span = (part.strip() for part in text.partition("="))
        if name in ranges:
            raise InputError(f"{option} {text}: {name} already has a range")
        try:
            low, high = map(float, span.replace("−", "-").split(":"))
        except ValueError:
            raise InputError(f"{option} {text}: expected NAME=LOW:HIGH, such as beta=0.2:0.6") from None
        ranges[name] = (low, high)
    return ranges


def _as_dict(analysis: Analysis, effective: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    result = analysis.to_dict() | {"effective_number": effective or None, "threshold": None}
    warnings = list(analysis.warnings)
    if found := more.get("threshold"):
        result |= {"threshold": found.value, "threshold_side": found.side, "threshold_formula": found.formula}
        warnings += filter(None, [found.remark])
    if "prcc" in more:
        warnings += more["prcc"].warnings
    result["warnings"] = warnings
    return result | {key: more[key].to_dict() for key in ("bifurcation", "outbreak", "prcc", "contour") if key in more}
