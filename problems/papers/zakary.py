"""Zakary, Bidah and Rachik: staying at home in Morocco and Italy, in daily steps."""

from __future__ import annotations

import numpy as np

import fitting
import ocp
from problems.claims import SIMULATED, Claim, Ledger
from problems.papers.shared import QUICK_FIT, BaseStudy, peak, real_data, value

WEIGHTS = "K1 = K2 = K3 = 1, which the paper omits"
WINDOWS = {"morocco": ("2020-03-19", "2020-04-04"), "italy": ("2020-01-31", "2020-03-30")}
# The right-hand sides of equations 8, in the model's names. The paper's ζ are the costates one step on.
PRINTED_ADJOINT = {
    "S": "lambda_I * (beta * I * S / N^2 - beta * I / N + c * beta * I * P / N^2) - lambda_C * theta2"
    " + lambda_S * (theta1 + theta2 + beta * I / N - beta * I * S / N^2 - 1)"
    " - lambda_P * (theta1 + c * beta * I * P / N^2)",
    "P": "lambda_P * (mu + u + c * beta * I / N - c * beta * I * P / N^2 - 1) - K2"
    " + lambda_I * (beta * I * S / N^2 - c * beta * I / N + c * beta * I * P / N^2) - lambda_C * u"
    " - lambda_S * (mu + I * S * beta / N^2)",
    "C": "lambda_C * (mu - 1) + lambda_I * (c * beta * I * S / N^2 + c * beta * I * P / N^2)"
    " - lambda_S * (mu + I * S * beta / N^2) - c * beta * I * P * lambda_P / N^2",
    "I": "lambda_S * (S * beta / N - I * S * beta / N^2 - mu) - K1 - alpha * lambda_D"
    " + lambda_P * (P * beta * c / N - I * P * beta * c / N^2) - lambda_R * (T + gamma) + lambda_I * (T + alpha"
    " + gamma + mu - S * beta / N + I * S * beta / N^2 - P * beta * c / N + I * P * beta * c / N^2 - 1)",
    "R": "lambda_R * (mu + rho - 1) - lambda_S * (mu + rho + I * S * beta / N^2)"
    " + lambda_I * (I * S * beta / N^2 + I * P * beta * c / N^2) - I * P * beta * c * lambda_P / N^2",
    "D": "-lambda_D",
}


class Study(BaseStudy):
    def __init__(self) -> None:
        super().__init__()
        self.problems = {country: ocp.load(f"stay-home-{country}") for country in WINDOWS}
        self.free = {country: ocp.simulate(problem) for country, problem in self.problems.items()}
        self.plans = {country: self.solve(problem) for country, problem in self.problems.items()}
        self.obedient = ocp.simulate(self.problems["morocco"].with_values(theta1=0, theta2=0.6))
        self.data = {key: real_data("jhu", *window, country=key.title()) for key, window in WINDOWS.items()}
        self.printed = {key: fitting.evaluate(self.problems[key], data) for key, data in self.data.items() if data}

    def claims(self) -> list[Claim]:
        ledger = Ledger("zakary")
        for section in (self._scenarios, self._plans, self._adjoint, self._fits):
            section(ledger)
        return ledger.claims

    def _scenarios(self, ledger: Ledger) -> None:
        free = self.free["morocco"]
        ledger.near("plateau", "Morocco, no control: P levels off at about", 11e6, peak(free, "P")[1])
        deaths = free.at(["2020-05-05", "2020-05-07"])["D"].to_numpy()
        ledger.check("deaths-free", "Morocco, no control: deaths on 5 and 7 May", "over 1000", deaths, deaths[0] > 1000)
        title, deaths = "Morocco, theta1 = 0 and theta2 = 0.6", self.obedient.states["D"][-1]
        ledger.check("deaths-obedient", f"{title}: deaths", "under 40", deaths, deaths < 40)
        infected = self.obedient.states["I"][:5]
        ledger.check("fall", f"{title}: I on days 0 to 4", "falls from the start", infected, all(np.diff(infected) < 0))

    def _plans(self, ledger: Ledger) -> None:
        morocco, italy = self.plans.values()
        deaths = value(morocco, "D", "2020-05-07")
        ledger.check(
            "deaths-morocco", "Morocco, optimal: deaths on 7 May", "under 150", deaths, deaths < 150, assumed=WEIGHTS
        )
        when, top = peak(italy, "I")
        # "About 9000" has one digit.
        ledger.check("peak", "Italy, optimal: peak of I, about", 9000, top, abs(top - 9000) <= 500, assumed=WEIGHTS)
        wording = "Italy, optimal: day of that peak, where 1 April is day 61"
        ledger.check("peak-day", wording, 61, when, abs(when - 61) <= 1, assumed=WEIGHTS)
        deaths = value(italy, "D", "2020-04-30")
        ledger.check(
            "deaths-italy", "Italy, optimal: deaths on 30 April", "under 6000", deaths, deaths < 6000, assumed=WEIGHTS
        )
        late = italy.controls["u"][91:-1].max()
        ledger.check("release", "Italy, optimal: largest u from 1 May", 0, late, late < 1e-3, assumed=WEIGHTS)
        least = morocco.controls["u"][1:-1].min()
        wording = "Morocco, optimal: u alternates with zeros; its least value after step 0"
        ledger.check("pauses", wording, 0, least, least < 1e-3, assumed=WEIGHTS)
        for country, problem in self.problems.items():
            title = country.title()
            ledger.leave_open(
                f"cost-{country}", f"{title}, optimal: cost J", self.plans[country].objective, f"assumes {WEIGHTS}"
            )
            plan = self.solve(problem.with_values(K2=0.001, K3=10_000))
            note = "weights of our own, at which the control lies between its bounds"
            title += ", K = (1, 0.001, 10000)"
            ledger.leave_open(f"interior-cost-{country}", f"{title}: cost J", plan.objective, note)
            ledger.leave_open(
                f"interior-u-{country}", f"{title}: u at steps 1, 2, 10", plan.controls["u"][[1, 2, 10]], note
            )

    def _adjoint(self, ledger: Ledger) -> None:
        wrong = ocp.derive(self.problems["morocco"]).check(
            {name: f"-({side})" for name, side in PRINTED_ADJOINT.items()}
        )
        found = "; ".join(f"{name} is off by {mismatch.difference}" for name, mismatch in wrong.items())
        note = "the S·I term of the third equation has a factor c too many" if wrong else ""
        ledger.check("adjoint", "Equations 8 give −∂H/∂x", "all six", found or "all six", not wrong, note=note)
        *_, before, last = self.plans["morocco"].costates["I"].tolist()
        note = "equations 8 set ζ(i + 1) − ζ(i) to −∂H/∂x, where the recursion is ζ(i) = ∂H/∂x"
        ledger.near("recursion", "Morocco: costate of I one step before the end", last + before, before, note=note)

    def _fits(self, ledger: Ledger) -> None:
        assumed = "unweighted squares on today's series of active cases, recoveries and deaths"
        for country, data in self.data.items():
            given = (f"{country.title()}: sum of squares at table 1", None)
            best = (f"{country.title()}: table 1 is the best fit: least sum of squares", "as above")
            apart = (f"{country.title()}: the data determine the treatment and recovery rates", "each")
            if data is None:
                ledger.skip("jhu", {f"squares-{country}": given, f"fit-{country}": best, f"apart-{country}": apart})
                continue
            printed = self.printed[country].sum_of_squares
            fit = fitting.fit(self.problems[country], data, **QUICK_FIT)
            ledger.leave_open(f"squares-{country}", given[0], printed)
            holds = printed <= (1 + SIMULATED) * fit.sum_of_squares
            ledger.check(f"fit-{country}", *best, fit.sum_of_squares, holds, assumed=assumed)
            each = fit.parameters["T"].identifiable and fit.parameters["gamma"].identifiable
            ledger.check(f"apart-{country}", *apart, "each" if each else "only their sum", each)
        for series, band in (("recovered", 875), ("deaths", 725)):
            key, claim = f"band-{series}", (f"Italy: largest residual of {series}", band)
            if "italy" not in self.printed:
                ledger.skip("jhu", {key: claim})
                continue
            table = self.printed["italy"].table()
            largest = table["residual"][table["series"] == series].abs().max()
            ledger.check(
                key, *claim, largest, largest <= band, assumed="today's series, which may have been revised since"
            )
