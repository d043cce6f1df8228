"""Textbook models, written as a user would write them."""

import pytest

import ocp

MODELS = {
    "sir": """
[parameters]
beta = 0.5
gamma = 0.2
N = 1000
[states]
S = 990
I = 10
R = 0
[dynamics]
S = "-beta * S * I / N"
I = "beta * S * I / N - gamma * I"
R = "gamma * I"
[epidemic]
infected = ["I"]
infections = { I = "beta * S * I / N" }
""",
    "sirs": """
flows = [
  { from = "S", to = "I", rate = "beta * S * I / N", infection = true },
  { from = "I", to = "R", rate = "gamma * I" },
  { from = "R", to = "S", rate = "waning * R" },
  { from = "S", to = "R", rate = "u * S" },
]
[parameters]
beta = 0.5
gamma = 0.2
waning = 0.01
[states]
S = 6e7
I = 100
R = 2e6
[controls]
u = { min = 0, max = 0.01, default = 0.005 }
[definitions]
N = "S + I + R"
[epidemic]
infected = ["I"]
""",
    "seir": """
[parameters]
beta = 1.2
sigma = 0.125
gamma = 0.2
mu = 4e-5
N = 5e7
[states]
S = "0.1 * N - 10"
E = 0
I = 10
R = "0.9 * N"
cases = 10
[dynamics]
S = "mu * N - beta * S * I / N - mu * S"
E = "beta * S * I / N - (sigma + mu) * E"
I = "sigma * E - (gamma + mu) * I"
R = "gamma * I - mu * R"
cases = "sigma * E"
[epidemic]
infected = ["E", "I"]
infections = { E = "beta * S * I / N" }
""",
    "asymptomatic": """
flows = [
  { from = "S", to = "E", rate = "beta * S * (I + eta * A) / N", infection = true },
  { from = "E", to = "I", rate = "p * sigma * E" },
  { from = "E", to = "A", rate = "(1 - p) * sigma * E" },
  { from = "I", to = "R", rate = "gamma * I" },
  { from = "A", to = "R", rate = "nu * A" },
]
[parameters]
beta = 0.6
eta = 0.5
p = 0.7
sigma = 0.2
gamma = 0.2
nu = 0.3
N = 1e6
[states]
S = "N - 5050"
E = 30
I = 20
A = 0
R = 5000
[epidemic]
infected = ["E", "I", "A"]
""",
    "vector": """
[parameters]
a = 0.3
b = 0.4
c = 0.5
gamma = 0.1
mu = 1e-4
H = 1e4
Lambda = 5000
g = 0.1
[states]
Sh = "H - 1"
Ih = 1
Rh = 0
Sv = 1000
Iv = 0
[dynamics]
Sh = "mu * H - a * b * Sh * Iv / H - mu * Sh"
Ih = "a * b * Sh * Iv / H - (gamma + mu) * Ih"
Rh = "gamma * Ih - mu * Rh"
Sv = "Lambda - a * c * Sv * Ih / H - g * Sv"
Iv = "a * c * Sv * Ih / H - g * Iv"
[epidemic]
infected = ["Ih", "Iv"]
infections = { Ih = "a * b * Sh * Iv / H", Iv = "a * c * Sv * Ih / H" }
""",
    "virus": """
parameters = { lam = 1e4, d = 0.01, beta = 2.4e-8, delta = 1, p = 3000, c = 23 }
states = { T = 1e6, I = 0, V = 1 }
dynamics = { T = "lam - d * T - beta * T * V", I = "beta * T * V - delta * I", V = "p * I - c * V" }
epidemic = { infected = ["I", "V"], infections = { I = "beta * T * V" } }
""",
    "immune": """
parameters = { lam = 1e4, d = 0.01, beta = 2.4e-8, delta = 0.7, p = 3000, c = 23, f = 0.01, a = 1e-3 }
states = { T = 1e6, L = 0, I = 0, V = 1e-3, Z = 0 }
epidemic = { infected = ["L", "I", "V"], infections = { L = "f * beta * T * V", I = "(1 - f) * beta * T * V" } }
[dynamics]
T = "lam - d * T - beta * T * V"
L = "f * beta * T * V - (a + d) * L"
I = "(1 - f) * beta * T * V + a * L - delta * I - 1e-3 * I * Z"
V = "p * I - c * V - beta * T * V"
Z = "1e-3 * I - 0.1 * Z"
""",
    "ross": """
parameters = { a = 0.3, b = 0.3, c = 0.5, r = 0.02, g = 0.1, H = 1000, L = 5000 }
states = { X = 1, Sm = 50000, Y = 0 }
epidemic = { infected = ["X", "Y"], infections = { X = "a * b * Y * (H - X) / H", Y = "a * c * Sm * X / H" } }
[dynamics]
X = "a * b * Y * (H - X) / H - r * X"
Sm = "L - a * c * Sm * X / H - g * Sm"
Y = "a * c * Sm * X / H - g * Y"
""",
    "closed-hosts": """
parameters = { a = 0.3, nu = 0.1, r = 0.02, w = 0.003, g = 0.1, H = 1e5 }
states = { Sh = 8e4, Eh = 2000, Ih = 8000, Rh = 1e4, Sv = 3e5, Iv = 1e4 }
epidemic = { infected = ["Eh", "Ih", "Iv"], infections = { Eh = "a * Sh * Iv / H", Iv = "a * Sv * Ih / H" } }
[dynamics]
Sh = "w * Rh - a * Sh * Iv / H"
Eh = "a * Sh * Iv / H - nu * Eh"
Ih = "nu * Eh - r * Ih"
Rh = "r * Ih - w * Rh"
Sv = "g * Iv - a * Sv * Ih / H"
Iv = "a * Sv * Ih / H - g * Iv"
""",
    "strains": """
[parameters]
beta1 = 0.6
beta2 = 0.5
gamma1 = 0.2
gamma2 = 0.1
mu = 0.02
[states]
S = 0.98
I1 = 0.01
I2 = 0.01
[dynamics]
S = "mu - (beta1 * I1 + beta2 * I2 + mu) * S"
I1 = "beta1 * S * I1 - (gamma1 + mu) * I1"
I2 = "beta2 * S * I2 - (gamma2 + mu) * I2"
[epidemic]
infected = ["I1", "I2"]
infections = { I1 = "beta1 * S * I1", I2 = "beta2 * S * I2" }
""",
    "groups": """
[parameters]
b11 = 0.5
b12 = 0.1
b21 = 0.2
b22 = 0.3
gamma = 0.25
[states]
I1 = 0.01
I2 = 0
[definitions]
new1 = "(1 - I1) * (b11 * I1 + b12 * I2)"
new2 = "(1 - I2) * (b21 * I1 + b22 * I2)"
[dynamics]
I1 = "new1 - gamma * I1"
I2 = "new2 - gamma * I2"
[epidemic]
infected = ["I1", "I2"]
infections = { I1 = "new1", I2 = "new2" }
""",
    "cholera": """
[parameters]
beta = 1
K = 1e6
xi = 10
delta = 0.33
gamma = 0.2
mu = 1e-4
H = 1e4
[states]
S = "H - 1"
I = 1
B = 500
R = 0
[dynamics]
S = "mu * H - beta * S * B / (K + B) - mu * S"
I = "beta * S * B / (K + B) - (gamma + mu) * I"
B = "xi * I - delta * B"
R = "gamma * I - mu * R"
[epidemic]
infected = ["I", "B"]
infections = { I = "beta * S * B / (K + B)" }
""",
    "logistic": """
[parameters]
r = 0.5
K = 1000
beta = 0.002
sigma = 0.3
alpha = 1
[states]
S = 20
E = 0
I = 1
[dynamics]
S = "r * S * (1 - S / K) - beta * S * I"
E = "beta * S * I - sigma * E"
I = "sigma * E - alpha * I"
[epidemic]
infected = ["E", "I"]
infections = { E = "beta * S * I" }
""",
    "backward": """
[parameters]
beta = 0.9
gamma = 0.2
r = 0.8
h = 10
[states]
S = 0.7
I = 0.3
[dynamics]
S = "-beta * S * I + gamma * I + r * I / (1 + h * I)"
I = "beta * S * I - gamma * I - r * I / (1 + h * I)"
[epidemic]
infected = ["I"]
infections = { I = "beta * S * I" }
""",
    "discrete-sis": """
[parameters]
beta = 0.6
gamma = 0.25
N = 1000
[states]
S = "N - 5"
I = 5
[dynamics]
S = "S * exp(-beta * I / N) + gamma * I"
I = "S * (1 - exp(-beta * I / N)) + (1 - gamma) * I"
[epidemic]
infected = ["I"]
infections = { I = "S * (1 - exp(-beta * I / N))" }
""",
}


@pytest.fixture
def model_file(tmp_path):
    """Write a textbook model, with each (old, new) replaced in its text, and give its path."""

    def write(name, *edits):
        text = MODELS[name] + "[time]\nend = 150\n" + "discrete = true\n" * name.startswith("discrete")
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        path = tmp_path / f"{name}.toml"
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def textbook(model_file):
    return lambda name, *edits, **values: ocp.load(model_file(name, *edits)).with_values(values)
