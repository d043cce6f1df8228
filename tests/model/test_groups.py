import casadi as ca
import numpy as np
import pandas as pd
import pytest

import ocp
from ocp.model.compiling.compiler import compile_problem

AGES = ["0-19", "adult", "65+"]
C = np.array([[9, 4, 0], [2, 8, 1], [0.5, 3, 2]])
M = np.array([[0.9, 0.1], [0.3, 0.7]])
W = np.array([[1.0, 2, 3], [4, 5, 6]])
N = np.array([10.0, 20, 40])
HEAD = f"""
time.end = 10
groups = {{ place = 2, age = {AGES} }}
[parameters]
N = {{ over = "age", value = {N.tolist()} }}
C = {{ over = ["age", "age"], value = {C.tolist()} }}
M = {{ over = ["place", "place"], value = {M.tolist()} }}
W = {{ over = ["place", "age"], value = {W.tolist()} }}
"""
SIR = (
    HEAD
    + """
[states]
S = { over = "age", initial = "N - 1", guess = [[1, 2, 3], 0] }
I = { over = "age", initial = 1, max = { adult = 5, "65+" = 6, 0-19 = "N / 2" } }
[controls]
u = { over = "age", min = 0, max = [1, 2, 3] }
[[flows]]
from = "S"
to = "I"
rate = "S * C @ (I / N)"
infection = true
[[flows]]
from = "S"
rate = "u * S"
[[flows]]
from = "S"
to = "S[age + 1]"
rate = "0.1 * S"
[epidemic]
infected = ["I"]
[objective]
running = "sum(I + u^2)"
[constraints]
path = ["sum(u * S) <= 4", "u * S <= N / 10"]
"""
)


def rates(model):
    return model.dynamics(0, model.x0, model.u_default, model.p).elements()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("N * W", N * W),
        ("C @ N", C @ N),
        ("sum(C[age, j] * N[j] for j in age)", C @ N),
        ("sum(C[j, age] * N[j] for j in age)", C.T @ N),
        ("W * C @ N / N", W * (C @ N) / N),
        ("M * C @ W", M @ W @ C.T),
        ("M @ (C @ W)", M @ W @ C.T),
        ("sum(M[place, p] * C[age, a] * W[p, a] for p in place for a in age)", M @ W @ C.T),
        ("W / sum(W)", W / W.sum()),
        ("sum(W, age)", W.sum(1, keepdims=True)),
        ("sum(W, place) + sum(1, age)", W.sum(0) + 3),
        ("C[age, age] + N[65+] + W[2, 'adult'] + N[0–19]", np.diag(C) + 55),
        ("N[age - 1] + W[1, age+2]", [3, 10, 20]),
        ("min(N, 5 * W, 22)^2 - exp(-W)", np.minimum(np.minimum(N, 5 * W), 22) ** 2 - np.exp(-W)),
    ],
)
def test_arithmetic_over_groups(text, expected, compiled):
    for rest in (f'[dynamics]\nx = "{text}"', f'[dynamics]\nx = "d"\n[definitions]\nd = "{text}"'):
        model = compiled(f'{HEAD}[states]\nx = {{ over = ["place", "age"], initial = 0 }}\n{rest}')
        assert rates(model) == pytest.approx(np.broadcast_to(expected, (2, 3)).ravel())


def test_python_equals_toml(compiled, numbers):
    problem = ocp.Problem(end=10)
    age = problem.group("age", AGES)
    n = problem.parameter("N", pd.Series(N, AGES)[::-1], over=age)
    c = problem.parameter("C", pd.DataFrame(C, AGES, AGES).iloc[::-1, [1, 0, 2]], over=(age, age))
    s = problem.state("S", n - 1, guess=([1, 2, 3], 0), over=age)
    i = problem.state("I", 1, max=[n[0] / 2, 5, 6], over="age")
    u = problem.control("u", min=0, max=np.array([1, 2, 3]), over=age)
    problem.flow(s, i, s * (c @ (i / n)), infection=True)
    problem.flow(s, None, "u * S")
    problem.flow(s[:2], s[1:], 0.1 * s[:2])
    problem.epidemic(i)
    problem.minimize(ca.sum1(i + u**2))
    problem.constrain(path=[ca.dot(u, s) <= 4, u * s <= n / 10])
    model = compiled(SIR)
    assert numbers(problem) == pytest.approx(numbers(model))
    assert model.state_names[:3] == ("S[0-19]", "S[adult]", "S[65+]")
    assert model.path.labels[-1] == "u * S <= N / 10 for 65+"
    assert rates(model)[:3] == pytest.approx(-(N - 1) * (C @ (1 / N)) + [-0.9, -1, 1.9])


def test_python_matrices_have_a_row_for_each_member_of_the_first_group():
    problem = ocp.Problem(end=1)
    over = problem.group("place", 2), problem.group("age", AGES)
    x = problem.state("x", W, over=over)
    problem.dynamics({x[1, 1]: 0}, x=ca.DM(M) @ x)
    assert x[1, 0].name() == "x[2,0-19]"
    assert rates(compile_problem(problem)) == pytest.approx((M @ W * [[1, 1, 1], [1, 0, 1]]).ravel())


def test_movement_between_all_members(compiled):
    flow = """[[flows]]\nfrom = "x"\nto = "x[place', age]"\nrate = "M * x" """
    model = compiled(f'{HEAD}[states]\nx = {{ over = ["place", "age"], initial = "W" }}\n{flow}')
    assert rates(model) == pytest.approx((M.T @ W - W).ravel())


def test_zero_contacts_leave_no_term_until_they_are_set_or_estimated(write):
    def links(problem):
        return ca.DM.ones(compile_problem(problem).epidemic.infections.jac_sparsity(0, 1))[3:, 3:].nnz()

    problem = ocp.load(write(SIR))
    assert (links(problem), links(problem.with_values({"C[0-19, 65+]": 1}))) == (8, 9)
    problem.estimate("C[0-19,65+]", min=0)
    problem.estimate("N", min=[1, 2, 3])
    assert links(problem) == 9
    assert compile_problem(problem).observations.estimated["N[adult]"] == (2, np.inf)


def test_values_are_set_for_one_member_or_all(write, cli):
    result = cli("simulate", write(SIR), "--set", "u=0.5", "--set", "N[65+]=7", "--at", "0", "--json").json
    assert result["states"]["S[65+]"] == pytest.approx([6])
    assert list(result["controls"].values()) == [[0.5]] * 3


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("sum(I + u^2)", "I", "objective.running: this has a value for each age"),
        ("sum(I + u^2)", "sum(I[adlt])", "did you mean 'adult'"),
        ("sum(I + u^2)", "I[66+]", "did you mean '65+'"),
        ("sum(I + u^2)", "sum(I for j in age)", "does not use its index j"),
        ("sum(I + u^2)", "sum(I[adult] for adult in age)", "choose a new name"),
        ("sum(I + u^2)", "sum(I[j] for j in place)", "runs over both"),
        ("sum(I + u^2)", "sum(I, ages)", "did you mean 'age'"),
        ("sum(I + u^2)", "sum(W[age, place])", "runs over place, not age"),
        ("sum(I + u^2)", "sum(W[age])", "as in W[place, age]"),
        ("sum(I + u^2)", "age", "is a group"),
        ("C @ (I", "C * (I", "write C @ x"),
        ("C @ (I", "N @ (I", "matrix over one group twice"),
        ("N - 1", "n - 1", "did you mean 'N'"),
        ("N - 1", "W", "not declared over place"),
        ("N - 1", "N - I", "cannot depend on the state I"),
        ("max = [1, 2, 3]", "max = [1, 2]", "controls.u.max: 2 values for the 3 members of age"),
        ("adult = 5, ", "", "no value for adult"),
        ('u = { over = "age"', 'u = { over = "ag"', "did you mean 'age'"),
        ('to = "S[age + 1]"', 'to = "S[old]"', "neither a member of age"),
        ('to = "S[age + 1]"', 'to = "S"', "different states"),
        ('to = "S[age + 1]"', 'to = "N"', "'N' is not a state"),
        ("'adult'", "'0-19'", "listed twice"),
        ("place = 2", "place = 1000000000", "from 1 to 2,000 members"),
    ],
)
def test_one_mistake_is_one_fault(old, new, said, faults):
    assert old in SIR
    [fault] = faults(SIR.replace(old, new, 1))
    assert said in fault


def test_a_model_too_large_is_refused_before_it_is_built():
    problem = ocp.Problem(end=1)
    with pytest.raises(ocp.ModelError, match="at most 250,000"):
        problem.state("x", over=[problem.group("g", 1000)] * 3)


def matrix(write, saved):
    problem = ocp.Problem(end=1)
    age = problem.group("age", AGES)
    problem.state("x", problem.parameter("C", over=(age, age), file=write(saved, "c.csv")), over=(age, age))
    problem.dynamics(x=0)
    return compile_problem(problem).x0.reshape(3, 3)


@pytest.mark.parametrize(
    "saved",
    [
        "9,4,0\n2,8,1\n0.5,3,2\n",
        "Contacts\n9;4;0\n2;8;1\n0,5;3;2\n",
        ",0-19,adult,65+\n0-19,9,4,0\nadult,2,8,1\n65+,0.5,3,2\n",
        "age,65+,Adult,0–19\nadult,1,8,2\n65+,2,3,0.5\n0-19,0,4,9\nTotal,3,15,11.5\n",
        "65+,adult,0-19,age,note\n-,-,-,,\n0,4,9,0-19,survey\n1,8,2,adult,\n2,3,0.5,65+,\n",
        "0-19,adult,65+\n9,4,0\n2,8,1\n0.5,3,2\n",
        '"0-19" "adult" "65+"\n"0-19" 9 4 0\n"adult" 2 8 1\n"65+" 0.5 3 2\n',
        '"","V1","V2","V3"\n"1",9,4,0\n"2",2,8,1\n"3",0.5,3,2\n',
        ",0,1,2\n0,9,4,0\n1,2,8,1\n2,0.5,3,2\n",
    ],
)
def test_a_contact_matrix_from_a_file(saved, write):
    assert matrix(write, saved).tolist() == C.tolist()


@pytest.mark.parametrize(
    ("saved", "said"),
    [
        ("1,2\n3,4\n", "expected 3 rows and 3 columns"),
        ("7,7,7,7\n" * 4, "no column for '0-19'"),
        ("young,adult,old\n" + "1,2,3\n" * 3, "no column for '0-19'"),
        ("1,2,3\n1,,3\n1,2,3\n", "line 2: a value is missing"),
    ],
)
def test_a_wrong_matrix_is_refused(saved, said, write):
    with pytest.raises(ocp.ModelError, match=said):
        matrix(write, saved)


def test_members_values_and_inputs_from_files(write, compiled):
    write("Region,People,Beds\nValle d’Aosta,125000,3\nLazio,5700000,9\nTotal,5825000,12\n", "regions.csv")
    write("day,Lazio,Valle d'Aosta\n0,5,1\n3,6,2\n", "supply.csv")
    model = compiled("""
        time.end = 9
        groups.region = { file = "regions.csv" }
        parameters.people = { over = "region", file = "regions.csv" }
        inputs.supply = { over = "region", file = "supply.csv" }
        states.x = { over = "region", initial = "people" }
        dynamics.x = "supply + people[Valle d'Aosta]"
    """)
    assert (model.x0.tolist(), rates(model)) == ([125_000, 5_700_000], [125_001, 125_005])
