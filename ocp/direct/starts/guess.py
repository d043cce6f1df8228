"""Trajectories to start from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ocp.direct.transcription.scaling import Sizes
from ocp.model.model import Model
from ocp.model.simulation.integration import IntegrationError, integrate
from ocp.numerics.arrays import Array, evaluate, vector
from ocp.numerics.piecewise import Piecewise
from ocp.numerics.trajectory import Trajectory


def guessed_controls(model: Model, level: float | None = None) -> Piecewise:
    """The user's guesses, or else the defaults. With `level`, bounded controls are that far up their range."""
    lower, upper = model.u_bounds
    ends = np.where(np.isnan(model.control_guess.T), model.u_default, model.control_guess.T)
    if level is not None:
        ends = np.where(np.isfinite(upper - lower), lower + level * (upper - lower), ends)
    return Piecewise.lines([model.start, model.end], np.clip(ends, lower, upper))


def _state_guesses(model: Model) -> Array:
    """First and last. One that starts on a bound, and not at the initial value, tells nothing and may be a pole."""
    first = model.state_guess[:, 0]
    useless = ((first == model.x_bounds[0]) | (first == model.x_bounds[1])) & (first != model.x0)
    return np.where(useless, np.nan, model.state_guess.T)


def straight_lines(model: Model, controls: Piecewise) -> Trajectory:
    """States that go straight from their initial to their final values, or else as the user guessed."""
    last = np.where(model.has_final, model.end_values[1], model.x0)
    guesses = _state_guesses(model)
    ends = np.where(np.isnan(guesses), [model.x0, last], guesses)
    return Trajectory(Piecewise.lines([model.start, model.end], np.clip(ends, *model.x_bounds)), controls, model.p, 0.0)


def simulated(model: Model, controls: Piecewise, use_guesses: bool = True) -> Trajectory | None:
    """A simulation, bent to meet the final values and cut off at the bounds. None if it fails or explodes."""
    try:
        simulation = integrate(model, controls, tolerance=1e-5, patient=False)
    except IntegrationError:
        return None
    states, lines = simulation.states, straight_lines(model, controls).states
    miss = np.where(model.has_final, model.end_values[1] - states(model.end)[0], 0)
    ends = lines.magnitude()
    if ((states.magnitude() > np.where(model.has_final, 1e4, 1e10) * ends) & (ends > 0)).any():
        return None
    guessed = ~np.isnan(_state_guesses(model)[0]) & model.has_initial & use_guesses
    if not (miss.any() or guessed.any() or np.isfinite(model.x_bounds).any()):
        return simulation

    def adjusted(t: Array) -> Array:
        bent = states(t) + miss * (t[:, None] - model.start) / (model.end - model.start)
        bent[np.abs(bent) < 1e-4 * np.abs(miss)] = 0
        return np.clip(np.where(guessed, lines(t), bent), *model.x_bounds)

    if model.discrete:
        return replace(simulation, states=Piecewise.lines(states.edges, adjusted(states.edges)))
    return replace(simulation, states=Piecewise.sampled(states.edges, states.degree, adjusted))


def is_too_short(model: Model, guess: Trajectory) -> bool:
    """Whether, at the speeds along this guess, some state could not reach its final value in the time."""
    lower, upper = model.u_bounds
    t, random = np.linspace(guess.start, guess.end, 64), np.random.default_rng(0)
    speeds = []
    for reach in (1e1, 1e7):
        shares = random.uniform(size=(len(t), model.nu))
        unbounded = np.clip(reach * (2 * shares - 1), lower, upper)
        u = np.where(np.isfinite(upper - lower), lower + (upper - lower) * shares, unbounded)
        speeds.append(np.abs(evaluate(model.dynamics, t, guess.states(t), u, guess.parameters[None])[0]).max(axis=0))
    # A speed that grows with an unbounded control is no limit.
    limited = model.has_initial & model.has_final & (speeds[0] > 0) & (speeds[1] < 2 * speeds[0])
    distances = np.abs(vector(model.final(guess.parameters)) - model.x0)
    return bool((distances > speeds[0] * (guess.end - guess.start))[limited].any())


def disturbed(model: Model, guess: Trajectory, scales: Sizes) -> Trajectory:
    """A start that symmetry does not hold on a saddle, or at a point where a constraint's gradient vanishes."""
    tilt = np.random.default_rng(0).uniform(0.5, 1, (2, model.nu)) * [[1e-2], [3e-3]] * scales.u
    tilts = Piecewise.lines([guess.start, guess.end], tilt)
    controls = Piecewise.sampled(
        guess.controls.edges, max(guess.controls.degree, 1), lambda t: guess.controls(t) + tilts(t)
    )
    p, decisions = guess.parameters.copy(), list(model.free[: len(model.free) - model.free_end])
    p[decisions] += 1e-3 * scales.z[: len(decisions)]
    states = replace(guess.states, coefficients=guess.states.coefficients.copy())
    at_rest = (guess.states.magnitude() == 0) | ~model.has_initial
    states.coefficients[:, 0] += 1e-3 * scales.x * at_rest
    return replace(guess, states=states, controls=controls, parameters=p)
