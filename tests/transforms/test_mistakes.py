"""Put mistakes into each transform. Both solvers share them, so only the checks on the model as written can tell."""

from dataclasses import replace

import casadi as ca
import pytest

import ocp
from ocp.transforms import standard
from ocp.transforms.algebraic import AlgebraicVariables
from ocp.transforms.delays import blocks
from ocp.transforms.delays.control_shifts import ControlShifts
from ocp.transforms.delays.delay_blocks import DelayBlocks
from ocp.transforms.delays.delay_lines import DelayLines
from ocp.transforms.delays.discrete_delays import DiscreteDelays
from ocp.transforms.draft import Draft
from ocp.transforms.fixed_controls import FixedControls
from ocp.transforms.kinks import Kinks
from ocp.transforms.levels.fixed_levels import FixedLevels
from ocp.transforms.levels.mixed_levels import MixedLevels
from ocp.transforms.logarithms import Logarithms
from ocp.transforms.maximising import Maximising
from ocp.transforms.passive import PassiveStates
from ocp.transforms.rate_limits import RateLimits
from ocp.transforms.saturation import Saturation
from ocp.transforms.timing.clock import Clock
from ocp.transforms.timing.discrete_jumps import DiscreteJumps
from ocp.transforms.timing.jumps import JumpOffsets
from ocp.transforms.timing.periods import Periods
from ocp.transforms.timing.phases import Phases

pytestmark = pytest.mark.slow


def problem(rate="u - x", running="(x - 2)^2 + u^2", *, discrete=False, cap=None, then=None, **control):
    built = ocp.Problem(end=4, discrete=discrete)
    built.state("x", 1, max=cap)
    built.control("u", **control)
    built.dynamics(x=rate)
    if running:
        built.minimize(running)
    if then:
        then(built)
    return built


def with_total(built):
    built.state("total", 0)
    built.dynamics(total="x")


def with_fixed(built):
    built.control("w", min=0.5, max=0.5)


def with_jump(built):
    built.jump(2, {"x": "x + 0.5"}, cost="x^2")


def with_phases(built):
    built.phase("first", end=1, set={"u": 1.5})
    built.phase("second", end=3, terminal="x >= 1.5")
    built.phase("last")


def with_chosen_end(built):
    built.phase("first", end={"min": 0.5, "max": 3.5}, set={"u": 0.2}, running="(x - 2)^2 + 3 * t - 5")
    built.phase("last")


def with_algebraic(built):
    built.algebraic("z", "z^3 + z == u", guess=0)


def turn_cost(draft):
    draft.running = -draft.running


def scale_cost(draft):
    draft.running *= 1.01


def scale_rate(draft):
    draft.states[0].rate *= 1.01


def turn_last_rate(draft):
    draft.states[-1].rate *= -1


def scale_end_cost(draft):
    draft.terminal_cost *= 1.05


def drop_path(draft):
    draft.path = []


def drop_terminal(draft):
    draft.terminal = []


def tighten_terminal(draft):
    draft.terminal[0].expression += 0.1


def shift_path(draft):
    for row in draft.path:
        row.expression += 0.05


def drop_state_bounds(draft):
    for state in draft.states:
        state.lower, state.upper = -ca.inf, ca.inf


def drop_hold(draft):
    draft.controls[0].hold = 0


def widen_control(draft):
    draft.controls[0].lower *= 2
    draft.controls[0].upper *= 2


def narrow_control(draft):
    draft.controls[0].lower *= 0.5
    draft.controls[0].upper *= 0.5


def narrow_decision(draft):
    draft.decisions[0].upper = 1


def drop_dwell(draft):
    for decision in draft.decisions:
        decision.lower = 0


BOUNDED = {"min": -1, "max": 0.7}
# For each transform, a problem that needs it and mistakes in the model that it gives.
CASES = [
    (
        Maximising,
        lambda: problem(running=None, then=lambda p: p.maximize("-(x - 2)^2 - u^2"), **BOUNDED),
        turn_cost,
        scale_cost,
    ),
    (
        PassiveStates,
        lambda: problem(cap=1.1, running="(x - 5)^2 + u^2", then=with_total),
        scale_rate,
        drop_state_bounds,
    ),
    (PassiveStates, lambda: problem(then=with_total, hold=1), drop_hold),
    (
        FixedControls,
        lambda: problem("u + w - x", then=with_fixed, min=-1, max=0.4),
        scale_rate,
        widen_control,
        narrow_control,
    ),
    (Kinks, lambda: problem(running="(x - 2)^2 + u^2 + abs(u - 2)"), scale_cost, shift_path),
    (Kinks, lambda: problem(then=lambda p: p.constrain(path="abs(u) <= 0.5")), drop_path),
    (RateLimits, lambda: problem(max_rate=0.1), widen_control, narrow_control),
    (RateLimits, lambda: problem("u + 0.5 * x", discrete=True, max_rate=0.1), drop_path, shift_path),
    (Logarithms, lambda: problem("(u - 0.1) * x", cap=1.5), scale_rate, drop_path),
    (JumpOffsets, lambda: problem(then=with_jump), scale_end_cost, turn_last_rate),
    (DiscreteJumps, lambda: problem("u + 0.5 * x", discrete=True, then=with_jump), scale_rate, scale_cost),
    (Phases, lambda: problem(then=with_phases), drop_terminal, tighten_terminal),
    (Periods, lambda: problem(then=with_phases, hold=0.8, max_rate=1), scale_rate, drop_terminal),
    (Clock, lambda: problem(then=with_chosen_end), scale_rate, narrow_decision),
    (AlgebraicVariables, lambda: problem("z - x", then=with_algebraic), shift_path, scale_rate),
    (DelayBlocks, lambda: problem("u - x(t - 2)"), tighten_terminal, scale_cost),
    (DiscreteDelays, lambda: problem("u + 0.5 * x(t - 1)", discrete=True), turn_last_rate, scale_rate),
    (ControlShifts, lambda: problem("u(t - 1) - x", **BOUNDED), widen_control, scale_rate),
    (DelayLines, lambda: problem("u - 0.3 * x(t - 0.7)"), scale_rate, scale_cost),
    (
        FixedLevels,
        lambda: problem(running="(x - 2)^2 + 3 * t * u", levels=[0, 1], dwell=1, max_switches=1),
        drop_dwell,
        scale_cost,
    ),
]
MISTAKES = [(transform, build, mistake) for transform, build, *mistakes in CASES for mistake in mistakes]


@pytest.fixture(autouse=True)
def needed_transform(request, monkeypatch):
    """Two transforms are kept for harder problems than these."""
    transform = request.node.callspec.params["transform"] if hasattr(request.node, "callspec") else None
    if transform is Logarithms:
        monkeypatch.setattr(standard, "TRANSFORMS", (*standard.TRANSFORMS, Logarithms))
    if transform is DelayLines:
        monkeypatch.setattr(blocks, "_FEW_STATES", 2)


def verdict(built):
    try:
        return ocp.solve(built, starts=1).verdict
    except ocp.SolveError as error:
        return error.status


@pytest.mark.parametrize(("transform", "build"), [case[:2] for case in CASES], ids=lambda v: v.__name__)
def test_without_a_mistake_the_plan_is_vouched_for(transform, build):
    solution = ocp.solve(build(), starts=1)
    assert solution.verdict in ("verified", "checked"), solution.reasons
    assert any(type(step) is transform for step in solution._solved[0].steps)


@pytest.mark.parametrize(("transform", "build", "mistake"), MISTAKES, ids=lambda value: value.__name__)
def test_with_a_mistake_it_is_not(monkeypatch, transform, build, mistake):
    sound = transform.__init__

    def mistaken(self, *arguments):
        sound(self, *arguments)
        draft = Draft(self.model)
        mistake(draft)
        self.model = draft.close()

    monkeypatch.setattr(transform, "__init__", mistaken)
    assert verdict(build()) not in ("verified", "checked")


@pytest.mark.parametrize(
    "transform", [PassiveStates, RateLimits, JumpOffsets, Clock, DelayBlocks], ids=lambda v: v.__name__
)
def test_nor_with_a_mistake_on_the_way_back(monkeypatch, transform):
    sound = transform.restore

    def mistaken(self, solved):
        plan = sound(self, solved)
        return replace(plan, controls=plan.controls.scaled(1.01))

    monkeypatch.setattr(transform, "restore", mistaken)
    assert verdict(next(build for each, build, *_ in CASES if each is transform)()) not in ("verified", "checked")


def test_every_transform_has_two_mistakes():
    """Mixed levels only start the search, so no judged plan passes through them. Saturation has its own tests."""
    for transform in {*standard.TRANSFORMS, Logarithms, FixedLevels} - {MixedLevels, Saturation}:
        assert sum(each is transform for each, _, _ in MISTAKES) >= 2, transform
