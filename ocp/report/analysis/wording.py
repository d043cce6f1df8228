"""The findings of an analysis in words and rows, for the terminal and the report alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ocp.report.tables import number

if TYPE_CHECKING:
    from ocp.analysis.bifurcation import Bifurcation
    from ocp.analysis.direction import Direction
    from ocp.analysis.equilibrium import Equilibrium
    from ocp.analysis.network.outbreak import Outbreak
    from ocp.analysis.ranges.correlation import CorrelationsRecord
    from ocp.analysis.record import AnalysisRecord
    from ocp.analysis.threshold import Threshold

NO_FORMULA = "no formula short enough to read was found"


def meaning(analysis: AnalysisRecord) -> str:
    if abs(analysis.reproduction_number - 1) < 1e-9:
        return "the disease is on its threshold"
    if analysis.reproduction_number > 1:
        return "a few cases start an outbreak"
    if any(equilibrium.kind == "endemic" and equilibrium.stable for equilibrium in analysis.equilibria):
        return "a few cases die out, but the disease can persist once it is established"
    return "a few cases die out" + (" as things stand at the start" if analysis._free.reason else "")


def held_controls(analysis: AnalysisRecord) -> str:
    model = analysis._model
    held = [f"{name} = {value:g}" for name, value in zip(model.control_names, model.u_default, strict=True)]
    return ", ".join(held if len(held) <= 6 else [*held[:5], "..."])


def threshold_sentence(threshold: Threshold) -> str:
    if threshold.value is None:
        return threshold.remark
    formula = f" = {threshold.formula}" if threshold.formula else ""
    remark = f"; {threshold.remark}" if threshold.remark else ""
    return f"{threshold.parameter}{formula} = {threshold.value:.7g}; {threshold.side} it a few cases die out{remark}"


def direction_sentence(direction: Direction) -> str:
    if direction.kind is None:
        return f"neither forward nor backward; {direction.remark}"
    where = direction.kind + (f", as {direction.parameter} passes {direction.value:.4g}" if direction.parameter else "")
    if direction.kind == "forward":
        return f"{where}: the endemic level rises from zero as R0 rises above 1"
    needed = "further" if direction.critical is None else f"below {direction.critical:.4g}"
    return (
        f"{where}: the disease can persist while R0 < 1, so that is not enough to end it once it is established; "
        f"R0 must fall {needed}"
    )


def correlation_table(correlations: CorrelationsRecord) -> tuple[list[str], list[list[str]]]:
    rows = [
        [
            name,
            "{:.4g} to {:.4g}".format(*correlations.ranges[name]),
            f"{found.value:+.3f}",
            f"{found.low:+.3f} to {found.high:+.3f}",
            f"{found.p_value:.2g}" if found.p_value >= 1e-3 else "< 0.001",
        ]
        for name, found in correlations.coefficients.items()
    ]
    return ["Parameter", "Range", "PRCC", "95% interval", "p-value"], rows


def correlation_title(correlations: CorrelationsRecord) -> str:
    samples = f"{len(correlations.values):,} samples (seed {correlations.seed})"
    return f"Partial rank correlations with {correlations.of}, from {samples}"


def equilibrium_table(states: Sequence[str], equilibria: Sequence[Equilibrium]) -> tuple[list[str], list[list[str]]]:
    """A column for each equilibrium."""
    rows = [[name, *(number(e.state[name], 6) if name in e.state else "grows" for e in equilibria)] for name in states]
    rows.append(["stability", *(e.stability for e in equilibria)])
    rows.append(["isolated", *("yes" if e.isolated else "no" for e in equilibria)])
    for k in range(min(len(states), 8)):
        rows.append(["" if k else "eigenvalues", *(_complex(e.eigenvalues[k]) for e in equilibria)])
    return ["", *(e.kind for e in equilibria)], rows


def bifurcation_sentence(bifurcation: Bifurcation) -> str:
    points = [f"{point.kind} at {bifurcation.parameter} = {point.value:.7g}" for point in bifurcation.points]
    return "; ".join(points) or f"none in this range of {bifurcation.parameter}"


def outbreak_sentence(outbreak: Outbreak) -> str:
    people, sizes = len(outbreak.network.names), outbreak.sizes
    return (
        f"{people:,} individuals with {outbreak.network.mean_contacts:.3g} contacts each, seed {outbreak.seed}: "
        f"{number(sizes.mean())} are infected on average (from {sizes.min():,} to {sizes.max():,}), "
        f"and {np.sum(sizes > 0.1 * people)} of {len(sizes)} runs reach more than a tenth"
    )


def _complex(value: complex) -> str:
    return number(value.real) + (f" {'+' if value.imag > 0 else '-'} {number(abs(value.imag))}i" if value.imag else "")
