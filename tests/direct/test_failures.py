import pytest

from ocp.numerics.monitor import MethodFailure, Monitor


def model(states="x = 0", controls="u = { min = 0, max = 1 }", rate="u", objective='running = "u^2"', constraints=""):
    sections = {"time": "end = 1", "states": states, "controls": controls, "dynamics": f'x = "{rate}"'}
    sections |= {"objective": objective, "constraints": constraints}
    return "".join(f"[{name}]\n{text}\n" for name, text in sections.items())


@pytest.fixture
def failure(solve):
    def failure(text, **options):
        with pytest.raises(MethodFailure) as caught:
            solve(text, **options)
        return caught.value

    return failure


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        (model("x = { initial = 0, final = 3 }"), ["x = 3 at the end cannot be met", "by 2"]),
        (model(constraints='path = ["x >= 4 * t * (1 - t)"]'), ["x >= 4 * t * (1 - t)", "by 0.56", "at t = 0.3"]),
        (model("x = { initial = 0, max = 0.5 }", rate="1 + u"), ["x <= 0.5 cannot be met", "by 0.5 at t = 1"]),
        (model(constraints='integral = ["u >= 2"]'), ["the integral constraint u >= 2", "by 1"]),
        (model(constraints='path = ["x >= 0.25"]'), ["x >= 0.25 is broken by 0.25 already by the initial state"]),
    ],
)
def test_an_infeasible_problem_names_the_constraint_and_the_time(failure, text, phrases):
    failed = failure(text)
    assert failed.status == "infeasible"
    assert [phrase for phrase in phrases if phrase not in failed.reasons[0]] == []


def test_an_undefined_equation_is_named(failure):
    failed = failure(model(objective='running = "u^2 + x + sqrt(0.5 - t)"'))
    assert failed.reasons[0].startswith("the running cost gives nan at t = 0.5")


@pytest.mark.slow
def test_an_unbounded_problem_says_so(failure):
    failed = failure(model(controls="u = {}", objective='terminal = "x"'))
    assert (failed.status, "unbounded" in failed.reasons[0], failed.last is not None) == ("failed", True, True)


@pytest.mark.slow
def test_a_root_at_a_bound_stays_in_its_domain(solve):
    found = solve(model("x = { initial = 0, min = 0 }", rate="u - sqrt(x)", objective='terminal = "-x"'))
    # With u = 1 and r = sqrt(x), time is -2 (r + log(1 - r)).
    assert found.objective == pytest.approx(-(0.69829044**2), rel=1e-6)


def test_shooting_says_where_it_is_unsuitable(failure):
    assert failure("hypersensitive", method="shooting").reasons[0].startswith("shooting is not suitable")


@pytest.mark.parametrize("calls", [5, 40])
def test_a_stop_is_prompt_silent_and_keeps_the_iterate(failure, capfd, calls):
    class Impatient(Monitor):
        asked = 0

        def reason_to_stop(self):
            self.asked += 1
            return "enough" if self.asked > calls else None

    monitor = Impatient()
    failed = failure("hypersensitive", monitor=monitor)
    assert (failed.status, failed.reasons, failed.last.end) == ("interrupted", ["enough"], 10_000)
    assert monitor.asked < calls + 6
    assert capfd.readouterr() == ("", "")
