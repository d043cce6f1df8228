"""`ocp derive`"""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import ocp
from ocp.cli.common import JsonOption, ModelArgument, SetOption, parse_settings, print_json


class Format(StrEnum):
    text = "text"
    latex = "latex"


def derive(
    model: ModelArgument,
    notation: Annotated[Format, typer.Option("--format", help="How to write the formulas.")] = Format.text,
    check: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Compare the adjoint equations in a TOML file with ours.")
    ] = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print Pontryagin's conditions, or check a derivation by hand."""
    from ocp.derivation.checking import compare

    derivation = ocp.derive(ocp.load(model).with_values(parse_settings(settings)))
    latex = notation is Format.latex
    if check is None:
        if as_json:
            print_json(derivation.to_dict(latex))
        else:
            print(derivation.latex() if latex else derivation.text())
        return
    comparison = compare(derivation._conditions, check)
    compared, wrong = comparison.checked, comparison.mismatches
    unchecked = [state for state in derivation.adjoint if state not in compared]
    if as_json:
        found = {
            "mismatches": {state: mismatch.difference for state, mismatch in wrong.items()},
            "explanations": {state: mismatch.message for state, mismatch in wrong.items()},
            "unchecked": unchecked,
            "switched_off": comparison.switched_off,
        }
        print_json(derivation.to_dict(latex) | found)
    else:
        for state, mismatch in wrong.items():
            print(f"The adjoint equation for {state} {mismatch.message}.")
            print(f"  It should read: {derivation._notation(latex)(derivation.adjoint[state])}")
        print(f"Equations that agree with ours: {len(compared) - len(wrong)} of {len(compared)}.")
        for name in comparison.switched_off:
            print(f"The file leaves out {name}, which is 0 in the model: it is checked for {name} = 0 only.")
        if unchecked:
            print(f"Not in the file, so not checked: {', '.join(unchecked)}.")
    if wrong:
        raise typer.Exit(1)
