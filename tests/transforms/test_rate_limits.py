import pytest
from pytest import approx


def test_a_control_starts_and_ends_at_given_values(integrator, solved):
    problem = integrator(start=1, max_rate=1, initial=0, final=0)
    problem.minimize("x")
    solution = solved(problem)
    assert solution.objective == approx(1)
    assert solution.prices == approx({"max_rate of u": 1}, rel=1e-5)


@pytest.mark.parametrize(("discrete", "hold"), [(True, None), (False, 1)])
def test_periods_are_within_one_step_of_those_values(integrator, solved, discrete, hold):
    rate = "x + u" if discrete else "u"
    problem = integrator(end=4, rate=rate, discrete=discrete, hold=hold, max_rate=1, initial=0, final=-1)
    problem.minimize("(u - 9)^2")
    assert solved(problem).at([0, 1, 2, 3])["u"].tolist() == approx([1, 2, 1, 0], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("hold", "expected"), [(None, [0, 0.5, 1.5, -3]), (1, [0, 1, 2, -3])])
def test_a_phase_sets_a_control_at_once_and_releases_it_gradually(integrator, solved, hold, expected):
    problem = integrator(end=4, hold=hold, max_rate=1)
    problem.minimize("(u - 9)^2")
    problem.phase("before", end=1, set={"u": 0})
    problem.phase("free", end=3)
    problem.phase("after", set={"u": -3})
    assert solved(problem).at([0.5, 1.5, 2.5, 3.5])["u"].tolist() == approx(expected, abs=1e-6)
