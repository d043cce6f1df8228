"""Check what [epidemic] declares, and say where the reproduction number needs care."""

from __future__ import annotations

import casadi as ca
import numpy as np

from ocp.analysis.compartments import Compartments
from ocp.analysis.disease_free import DiseaseFree
from ocp.analysis.reproduction import NextGeneration
from ocp.analysis.system import EpidemicSystem
from ocp.errors import ModelError
from ocp.numerics.arrays import pattern


def check_declaration(system: EpidemicSystem) -> None:
    if not system.infected.any():
        raise ModelError(
            'epidemic.infected: missing; an analysis needs an [epidemic] section with infected = ["E", "I"] or the like'
        )
    if not system.entered.any():
        raise ModelError(
            "epidemic: no new infections are named; mark their flows with infection = true, "
            'or give infections = { I = "beta * S * I / N" } or the like under [epidemic]'
        )
    if (unlisted := system.entered & ~system.infected).any():
        raise ModelError(f"epidemic.infected: new infections enter {system.named(unlisted)}, which is not listed")


def check_infected_are_complete(system: EpidemicSystem, free: DiseaseFree) -> None:
    change, jacobian = system.linearise(free.state)
    feeding = (jacobian[system.infected & (change == 0)] > 0).any(axis=0) & ~system.infected
    if feeding.any():
        raise ModelError(
            f"epidemic.infected: cases arise from {system.named(feeding)} even when all the listed states are 0; "
            "list every infected state, also the latent and the infectious"
        )


def check_delayed_infections(system: EpidemicSystem, free: DiseaseFree) -> None:
    """Cases that are marked on entering a latent state, and leave it as a delayed copy of that term, would be lost."""
    gains = system.infection_jacobian(free.state)
    for part in system.delayed_jacobians(free.state).values():
        for k, j in np.argwhere((part < 0) & (gains > 0) & ~np.eye(len(gains), dtype=bool)):
            raise ModelError(
                f"epidemic: the infections are marked where they enter {system.named([k])}, which they leave after a "
                f"delay; for an analysis mark the delayed term that enters {system.named([j])} instead, and take "
                f"{system.named([k])} out of `infected`"
            )


def missing_endemic(system: EpidemicSystem, compartments: Compartments, free: DiseaseFree) -> list[str]:
    """For a reproduction number above 1. Where nothing renews the susceptible, an outbreak burns out, as expected."""
    untouched = compartments.home == np.arange(system.model.nx)
    # Births and lost immunity show when nearly all have had the disease; births to the healthy, in a small population.
    trials = np.array([0.1 * free.sizes * np.where(untouched, 1e-3, 1), 0.1 * free.start])
    changes = system.changes(trials)[:, untouched & ~free.passive]
    if compartments.susceptible.any() and not (changes.sum(axis=1) > 1e-9 * np.abs(changes).sum(axis=1)).any():
        return []
    return [
        "the reproduction number is above 1, but no endemic equilibrium was found; the population may keep "
        "growing or shrinking, or the search may have missed it: see where a long simulation goes"
    ]


def caveats(system: EpidemicSystem, free: DiseaseFree, generation: NextGeneration) -> list[str]:
    model, equations, states = system.model, system.equations, generation.states
    found = []
    if (imported := system.infected & (system.changes(free.state)[0] != 0)).any():
        found.append(
            f"cases enter {system.named(imported)} even when nobody is infected, so there is no disease-free "
            "equilibrium; the reproduction number leaves those cases out"
        )
    elif free.reason:
        found.append(f"{free.reason}; the reproduction number is taken at the start, before the disease arrives")
    if (timed := pattern(ca.densify(equations.timed_change), equations.t)[:, 0]).any():
        found.append(
            f"the equations of {system.named(timed)} change with time; the equilibria and the reproduction number "
            f"are those of the rates at {model.moment(model.start)}"
            + (f", in the phase {model.phases[0].name}" if model.phases else "")
        )
    if model.jumps:
        found.append("the equilibria and the reproduction number leave out the jumps; the effective number has them")
    if model.delays and model.algebraic:
        found.append("stability is judged as if the algebraic equations had no delays")
    if np.isinf(generation.number):
        found.append("the reproduction number is infinite: some who are infectious never stop being so")
    if (negative := (generation.F < 0).any(axis=1)).any():
        found.append(f"the new infections of {system.named(states[negative])} are negative; check their sign")
    elif (generation.V - np.diag(np.diag(generation.V)) > 1e-12 * np.abs(generation.V).max(initial=0)).any():
        found.append(
            "an infected state is drained by another, so the named infections do not match the equations; "
            "go by the eigenvalues, not by the reproduction number"
        )
    elif not generation.F.any():
        found.append("a few cases cause no new ones in the disease-free state, so the reproduction number is 0")
    if model.discrete and (overdrawn := np.diag(generation.V) > 1 + 1e-12).any():
        found.append(
            f"more than all of {system.named(states[overdrawn])} leaves in one step, so the reproduction number "
            "need not decide stability; go by the eigenvalues"
        )
    return found
