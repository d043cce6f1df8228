import pytest


@pytest.fixture
def steering(tmp_path):
    """Minimise w * (integral of u^2) + x(T)^2 with x' = u. Unbounded, u = -a / (w + T) and J = a^2 w / (w + T)."""
    path = tmp_path / "steering.toml"
    path.write_text(
        """
        time.end = "T"
        parameters = { a = 1, w = 1, T = 1, low = -9, high = 9, floor = -9, twice = "2 * a" }
        states.x = { initial = "twice / 2", min = "floor" }
        controls.u = { min = "low", max = "high" }
        dynamics.x = "u"
        objective = { running = "w * u^2", terminal = "x^2" }
        """
    )
    return path
