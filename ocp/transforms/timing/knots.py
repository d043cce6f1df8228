"""Give each chosen time a fixed place on the clock, between the fixed times on either side of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import casadi as ca
import numpy as np

from ocp.model.model import Model
from ocp.numerics.arrays import column
from ocp.transforms.draft import Draft

# As a share of the horizon: times this close at the guesses are one and the same.
_SAME = 1e-11


@dataclass
class Knot:
    time: ca.SX
    guess: float
    place: float = np.nan  # on the clock; NaN until a moving knot is given one


def place_knots(draft: Draft) -> tuple[list[Knot], ca.SX]:
    """The moving times and their fixed neighbours, and the excesses that keep the others outside the horizon."""
    model, start, end = draft.model, draft.model.start, draft.model.end
    same = _SAME * (end - start)
    formulas = [time for time in ca.vertsplit(model.switch_times(draft.p)) if not time.is_constant()]
    found = sorted((Knot(time, draft.value(time)) for time in formulas), key=lambda knot: knot.guess)
    guesses = np.array([knot.guess for knot in found])
    # Breakpoints include the times that only parameters move.
    plain = replace(model, breakpoints=np.array([t for t in model.breakpoints if (np.abs(guesses - t) > same).all()]))
    stated = [float(time) for time in ca.vertsplit(model.switch_times(draft.p)) if time.is_constant()]
    edges = np.union1d(plain.fixed_edges(2 * end - start), [time for time in stated if time > start + same])
    anchors = np.array([start, *edges[edges < end - same], end])
    fixed = [Knot(ca.SX(time), time, time) for time in anchors]
    fixed[-1].time = draft.p[-1] if model.free_end else model.horizon(draft.p)
    beyond = [knot.time - start for knot in found if knot.guess < start - same]
    beyond += [fixed[-1].time - knot.time for knot in found if knot.guess > end + same]
    if model.free_end and (edges > end).any():
        beyond.append(draft.p[-1] - edges[edges > end][0])
        fixed[-1].place = 0.8 * end + 0.2 * (anchors[-2] + edges[edges > end][0]) / 2
    knots = fixed[:1]
    for a, b in pairwise(fixed):
        inner = [knot for knot in found if a.guess + same < knot.guess < b.guess - same]
        inner = [knot for k, knot in enumerate(inner) if k == 0 or knot.guess - inner[k - 1].guess > same]
        for k, knot in enumerate(inner, 1):
            # Partly evenly spaced, so that a stage that is short at the guesses has room to grow.
            share = 0.7 * (knot.guess - a.guess) / (b.guess - a.guess) + 0.3 * k / (len(inner) + 1)
            knot.place = a.place + share * (b.place - a.place)
        if inner or b is fixed[-1]:
            knots += [*([] if knots[-1] is a else [a]), *inner, b]
    return knots, column(beyond)


def is_lost(draft: Draft, time: ca.SX, knots: list[Knot]) -> bool:
    model, guess = draft.model, draft.value(time)
    return (
        not time.is_constant()
        and model.start < guess < model.end
        and all(knot.guess != guess or knot.time.is_constant() for knot in knots)
    )


def untied(model: Model) -> Model:
    """With guesses at which no chosen time meets another time by chance, so that their order is clear."""
    if not ("chosen times" in model.features or (model.delays and model.free_end)):
        return model
    p, free, (lower, upper) = model.p.copy(), list(model.free), model.z_bounds
    step = 1e-8 * np.minimum(upper - lower, model.end - model.start) * np.sqrt(np.arange(len(free)) + 2.5)
    p[free] += np.where(p[free] + step < upper, step, -step)
    return replace(model, p=p)
