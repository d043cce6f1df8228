"""ElHassan, AbuHour and Ahmad: face masks and optimal vaccination in an SEIQR model, and statistics for Jordan."""

from __future__ import annotations

import math
from functools import cached_property

import casadi as ca
import numpy as np

import fitting
import ocp
from ocp.analysis.network.outbreak import Outbreak
from ocp.model.compiling.compiler import compile_problem
from ocp.model.language.expressions import parse
from ocp.numerics.arrays import Array, column, evaluate
from problems.claims import EXACT, Claim, Ledger
from problems.papers.shared import QUICK_FIT, BaseStudy, real_data, value

INPUTS = "b = d = 0.0001, a start at (0.7, 0.1, 0.1, 0.1, 0), Phi = 1, phi = 0.1 and 60 days, which the paper omits"
# Theorem 2, in the model's names.
PRINTED_ADJOINT = {
    "S": "(lambda_S - lambda_E) * beta * I + d * lambda_S",
    "E": "lambda_E * (gamma + xi + d) - gamma * lambda_I - xi * lambda_R",
    "I": "-Phi + (lambda_S - lambda_E) * beta * S + lambda_I * (epsilon + delta + mu + d) - delta * lambda_Q",
    "Q": "lambda_Q * (theta + mu + d) - theta * lambda_R",
    "R": "lambda_R * (zeta + d) - zeta * lambda_S",
}
# Table 6: the sums of squares of the model and of the errors, and the model's mean square.
EXPLAINED, UNEXPLAINED, MEAN_SQUARE = 3.495e12, 1.5242e11, 1.165e12
TABLE_7 = {"a": 505.2, "b": 0.03507, "c": -0.01828, "d": 0.1552}
WEIGHTS = {"Phi": (0.5, 1.0, 2.0), "phi": (0.05, 0.1, 0.2)}


class Study(BaseStudy):
    def __init__(self) -> None:
        super().__init__()
        self.problem = ocp.load("facemask")
        self.number = ocp.analyze(self.problem).reproduction_number
        self.runs = {m: ocp.simulate(self.problem.with_values(m=m)) for m in (0, 0.95)}
        self.plan = self.solve(self.problem)
        self.data = real_data("jhu", "2020-05-27", "2021-01-31", country="Jordan")

    def with_number(self, number: float, **values: float) -> ocp.Problem:
        """The model with beta scaled to give this reproduction number without masks."""
        return self.problem.with_values(beta=0.5 * number / self.number, **values)

    @cached_property
    def outbreaks(self) -> dict[float, Outbreak]:
        analyses = {m: ocp.analyze(self.with_number(3, m=m)) for m in (0, 0.3)}
        return {m: analysis.outbreak(300, contacts=8, runs=100) for m, analysis in analyses.items()}

    @cached_property
    def weighted(self) -> dict[str, dict[float, ocp.Solution]]:
        """The optimal plans at three values of each weight; the middle one is the model's own."""
        return {
            name: {w: self.plan if w == values[1] else self.solve(self.problem.with_values({name: w})) for w in values}
            for name, values in WEIGHTS.items()
        }

    @cached_property
    def jordan(self) -> fitting.Fit | None:
        """Confirmed cases are all who were ever infected, among a population at risk that is estimated too."""
        if self.data is None:
            return None
        problem = self.with_number(1.3, b=0, d=0, zeta=0, S0=1, E0=1e-4, I0=0, Q0=0, tf=249)
        problem.parameter("at_risk", 1e6)
        estimate = {"beta": (0.5, 5), "E0": (0, 0.01), "at_risk": (1e5, 1.1e7)}
        observe = {"confirmed": "at_risk * (1 - S)"}
        return fitting.fit(
            problem, self.data, observe=observe, estimate=estimate, noise="gaussian", starts=3, **QUICK_FIT
        )

    @cached_property
    def doses(self) -> fitting.Fit:
        x = np.arange(1.0, 81)
        a, b, c, d = TABLE_7.values()
        y = a * np.exp(b * x) + c * np.exp(d * x) + np.random.default_rng(0).normal(0, 100, len(x))
        guess = {"a": 400, "b": 0.03, "c": -0.01, "d": 0.15}
        return fitting.fit_curve("a*exp(b*x) + c*exp(d*x)", x, y, guess=guess, starts=1, **QUICK_FIT)

    def spending(self, name: str, weight: float) -> Array:
        """The loss from infections (for Phi) or the cost of vaccination (for phi) so far, at the plan's times."""
        plan = self.weighted[name][weight]
        rate = weight * (plan.states["I"] if name == "Phi" else plan.controls["xi"] ** 2 / 2)
        return np.append(0, np.cumsum(np.diff(plan.t) * (rate[1:] + rate[:-1]) / 2))

    def claims(self) -> list[Claim]:
        ledger = Ledger("elhassan")
        for section in (self._masks, self._control, self._statistics):
            section(ledger)
        return ledger.claims

    def _masks(self, ledger: Ledger) -> None:
        for m in (0, 0.95):
            printed = (1 - m) * 0.5 * 0.2 / ((1e-4 + 0.2 + 0.025) * (1e-4 + 0.6 + 0.14 + 0.015))
            number = ocp.analyze(self.problem.with_values(m=m)).reproduction_number
            ledger.near(
                f"number-{m}", f"Reproduction number of eq. 9 at m = {m}", printed, number, EXACT, assumed=INPUTS
            )
        cotton = ocp.analyze(self.with_number(3, m=0.3)).reproduction_number
        ledger.near("cotton", "Cotton masks, m = 0.3, lower R0 = 3 to", 2.1, cotton, EXACT)
        carriers = {m: sum(value(run, name, 15) for name in "EIQ") for m, run in self.runs.items()}
        for m, published in ((0.95, 0.048), (0, 0.096)):
            ledger.near(f"carriers-{m}", f"E + I + Q on day 15 at m = {m}", published, carriers[m], assumed=INPUTS)
        ratio = carriers[0.95] / carriers[0]
        ledger.check("halved", "Masks halve E + I + Q on day 15", 0.5, ratio, round(ratio, 1) == 0.5, assumed=INPUTS)
        ratio = value(self.runs[0], "I", 10) / value(self.runs[0.95], "I", 10)
        ledger.check(
            "fourfold", "I on day 10 without masks, against with", "over 4 times", ratio, ratio > 4, assumed=INPUTS
        )
        sizes = [outbreak.sizes.mean() for outbreak in self.outbreaks.values()]
        note = "assumes a random network of 300 people with 8 contacts each; the mean of 100 seeded runs of 60 days"
        ledger.leave_open("network", "Figure 5: people infected without and with cotton masks", sizes, note)

    def _control(self, ledger: Ledger) -> None:
        plan, note = self.plan, f"assumes {INPUTS}"
        ledger.leave_open("cost-0", "Optimal cost at m = 0", plan.objective, note)
        ledger.leave_open(
            "cost-0.95", "Optimal cost at m = 0.95", self.solve(self.problem.with_values(m=0.95)).objective, note
        )
        rates = plan.at([0, 5, 10, 20])["xi"].to_numpy()
        ledger.check(
            "early",
            "Optimal xi on days 0, 5, 10 and 20",
            "high early",
            rates,
            (np.diff(rates) < 0).all(),
            assumed=INPUTS,
        )
        shares = [
            np.trapezoid(plan.states[k], plan.t) / np.trapezoid(self.runs[0].states[k], self.runs[0].t) for k in "IQ"
        ]
        wording = "Figure 8: days in I and in Q, optimal against constant xi"
        ledger.check("fewer", wording, "below 1", shares, max(shares) < 1, assumed=INPUTS)
        gains = [value(plan, "R", day) - value(self.runs[0], "R", day) for day in (10, 60)]
        wording = "Figure 9: R on days 10 and 60, optimal minus constant xi"
        ledger.check("recovered", wording, "above 0", gains, min(gains) > 0, assumed=INPUTS)
        for name, what in (("Phi", "loss from infections"), ("phi", "cost of vaccination")):
            totals = [self.spending(name, weight)[-1] for weight in WEIGHTS[name]]
            wording = f"Figure 10: {what} at {name} = {', '.join(f'{weight:g}' for weight in WEIGHTS[name])}"
            ledger.leave_open(
                f"costs-{name}", wording, totals, "assumes these weights, with the plan solved anew for each"
            )

        # The theorem is for the model without masks.
        unmasked = {name: side.replace("beta", "(1 - m) * beta") for name, side in PRINTED_ADJOINT.items()}
        wrong = ocp.derive(self.problem).check(unmasked)
        found = "; ".join(f"{name} {mismatch.message}" for name, mismatch in wrong.items())
        ledger.check(
            "adjoint", "The adjoint equations of theorem 2 are right", "all five", found or "all five", not wrong
        )
        note = "so small a change shows in the equations, and hardly in the solution"
        ledger.leave_open(
            "adjoint-effect", "xi on day 0 from the adjoint equations as printed", self._printed_start(), note
        )

    def _printed_start(self) -> float:
        """Solve the paper's own optimality system, starting from the right solution."""
        from scipy.integrate import solve_bvp

        model = compile_problem(self.problem)
        x, costates = ca.SX.sym("x", model.nx), ca.SX.sym("costates", model.nx)
        names = {name: ca.SX(number) for name, number in self.plan.parameters.items()}
        for k, name in enumerate(model.state_names):
            names |= {name: x[k], f"lambda_{name}": costates[k]}
        names["xi"] = parse("min(max(0, (lambda_E - lambda_R) * E / phi), 1)", names)
        adjoint = column(parse(PRINTED_ADJOINT[name], names) for name in model.state_names)
        rates = ca.vertcat(model.dynamics(0, x, names["xi"], model.p), adjoint)
        system = ca.Function("printed", [ca.vertcat(x, costates)], [rates, names["xi"]])
        guess = np.array([*self.plan.states.values(), *self.plan.costates.values()])

        def ends(first: Array, last: Array) -> Array:
            return np.append(first[: model.nx] - model.x0, last[model.nx :])

        solved = solve_bvp(
            lambda _, y: evaluate(system, y.T)[0].T, ends, self.plan.t, guess, tol=1e-6, max_nodes=20_000
        )
        if not solved.success:
            raise ocp.OcpError(f"the printed optimality system was not solved: {solved.message}")
        return float(system(solved.y[:, 0])[1])

    def _statistics(self, ledger: Ledger) -> None:
        degrees = round(EXPLAINED / MEAN_SQUARE)
        note = "the table's own mean square, F and p follow from 3"
        ledger.near("degrees", "Table 6: degrees of freedom of the model", 4, degrees, EXACT, note=note)
        f_statistic, p_value = fitting.f_test(EXPLAINED, UNEXPLAINED, degrees, 246)
        ledger.near("f", "Table 6: F, with 3 degrees of freedom", 1880.2, f_statistic, 1e-4)
        ledger.near("p", "Table 6: p, with 3 degrees of freedom", 3.0242e-169, p_value)
        ledger.near("rmse-table", "Table 6: RMSE from its sum of squares", 24_892, math.sqrt(UNEXPLAINED / 246), 1e-4)
        number = ocp.analyze(self.problem.with_values(beta=0.104, xi=0.024)).reproduction_number
        note = (
            f"4.35 is close to beta / xi = {0.104 / 0.024:.3g}; eq. 9 is 0/0 with the other rates at 0, as the paper "
            "has them, so here they keep the values of its simulations"
        )
        ledger.near("jordan-number", "Jordan: R0 by eq. 9 at beta = 0.104, xi = 0.024", 4.35, number, note=note)

        claim = ("Jordan: RMSE of the fit to 250 observations", 24_892)
        if self.jordan is None:
            ledger.skip("jhu", {"jordan-fit": claim})
        else:
            assumed = "confirmed cases of Johns Hopkins from 27 May 2020 to 31 January 2021; the paper names no series"
            ledger.near("jordan-fit", *claim, self.jordan.statistics.rmse, assumed=assumed)
        note = "the data are not public; this is a fit to 80 days drawn from the printed curve with noise of 100"
        for name, printed in TABLE_7.items():
            found = self.doses.parameters[name]
            wording = f"Table 7: {name} and its 95% bounds"
            ledger.leave_open(f"curve-{name}", wording, [found.value, found.low, found.high], note, printed)
