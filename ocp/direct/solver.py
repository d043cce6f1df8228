"""The direct method: from a first guess, through ever better meshes, to a trajectory."""

from __future__ import annotations

import numpy as np

from ocp.direct.collocation import Collocation
from ocp.direct.discrete import Discrete, step_mesh
from ocp.direct.equations import Equations
from ocp.direct.guess import disturbed, guessed_controls, simulated, straight_lines
from ocp.direct.ipopt import run_ipopt
from ocp.direct.mesh import uniform_mesh
from ocp.direct.scaling import initial_scales
from ocp.direct.transcription import Setting
from ocp.model.model import Model
from ocp.monitor import MethodFailure, Monitor
from ocp.numerics.arrays import quiet
from ocp.trajectory import Trajectory


def solve_direct(
    model: Model,
    *,
    method: str = "collocation",
    tol: float = 1e-6,
    guess: Trajectory | None = None,
    monitor: Monitor | None = None,
) -> Trajectory:
    monitor = monitor or Monitor()
    with quiet():
        controls = guessed_controls(model)
        guess = guess or simulated(model, controls) or straight_lines(model, controls)
        scales = initial_scales(model, guess)
        setting = Setting(model, Equations(model), scales, model.x_bounds)
        knots = np.concatenate([[model.start], model.fixed_edges(guess.end), [guess.end]])
        made = (
            Discrete(setting, step_mesh(model)) if model.discrete else Collocation(setting, uniform_mesh(knots, 40, 4))
        )
        outcome = run_ipopt(made.program, made.start(disturbed(model, guess, scales)), monitor, {})
        if not outcome.converged:
            raise MethodFailure("failed", [outcome.status], made.read(outcome.point).trajectory)
        return made.read(made.newton.solve(outcome.point, monitor, 40) or outcome.point).trajectory
