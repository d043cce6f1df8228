import pytest

TANK = """
[time]
end = 2
[parameters]
a = 1
cap = 1
most = 5
[states]
x = { initial = 0, max = "cap" }
[controls]
u = { min = 0, max = "most", hold = 0.5 }
[dynamics]
x = "a - u"
[objective]
running = "u^2"
"""


@pytest.fixture
def tank(tmp_path):
    """x rises at a - u for two units of time, and must stay below 1. The optimum is u = a - 1/2, at a cost of 2u²."""
    (path := tmp_path / "tank.toml").write_text(TANK)
    return path
