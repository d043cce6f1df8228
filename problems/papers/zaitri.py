"""Zaitri, Bibi and Torres: vaccination in Italy, its fit, and the transport of the vaccine."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

import fitting
import heat
import ocp
from ocp.model.compiling.compiler import compile_problem
from ocp.model.simulation.integration import integrate
from problems.claims import SIMULATED, Claim, Ledger
from problems.papers.shared import QUICK_FIT, BaseStudy, peak, real_data, value

START = "the initial state of the bundled model, which the paper omits, and a horizon of 90 days"
PRECOOLED = -94.5
FINAL = {
    "none": {"R": 1_830_000, "D": 74_050, "P": 58_130_000, "S": 416_600, "I": 614, "Q": 22_640},
    "optimal": {"R": 1_135_000, "D": 60_560, "P": 3_076_000, "I": 55, "Q": 7_237, "W": 56_200_100},
}
# Height, and days after 1 November.
PEAKS = {"none": {"I": (103_500, 10), "Q": (798_500, 24)}, "optimal": {"I": (84_800, 3), "Q": (577_600, 14)}}
WINDOWS = {"december": ("6 December", "2020-12-06"), "january": ("31 January", "2021-01-31")}


class Study(BaseStudy):
    def __init__(self) -> None:
        super().__init__()
        self.problem = ocp.load("italy-vaccination")
        self.runs = {"none": ocp.simulate(self.problem), "optimal": self.solve(self.problem)}
        self.data = {key: real_data("italy", "2020-11-01", end) for key, (_, end) in WINDOWS.items()}

    @cached_property
    def transport(self) -> heat.Simulation:
        return heat.simulate(heat.Shipment(), initial=PRECOOLED)

    def claims(self) -> list[Claim]:
        ledger = Ledger("zaitri")
        for section in (self._outcomes, self._plan, self._fits, self._nearest_minimum, self._cold_chain):
            section(ledger)
        return ledger.claims

    def _outcomes(self, ledger: Ledger) -> None:
        for key, title in (("none", "No vaccine"), ("optimal", "Optimal")):
            run = self.runs[key]
            for name, published in FINAL[key].items():
                ledger.near(f"{key}-{name}", f"{title}: final {name}", published, value(run, name, 90), assumed=START)
            for name, (height, day) in PEAKS[key].items():
                when, top = peak(run, name)
                ledger.near(f"{key}-peak-{name}", f"{title}: peak of {name}", height, top, assumed=START)
                wording = f"{title}: day of the peak of {name}, from 1 November"
                ledger.check(f"{key}-day-{name}", wording, day, when, abs(when - day) < 1, assumed=START)
            ledger.leave_open(f"{key}-cost", f"{title}: cost J", run.objective)
        later = ocp.simulate(self.problem.with_values(tf=91))
        for name in "IQ":
            wording = f"No vaccine: the final {name} is that of 31 January, day 91"
            ledger.near(
                f"day-91-{name}",
                wording,
                FINAL["none"][name],
                value(later, name, 91),
                assumed="the same initial state; day 90 agrees",
            )

    def _plan(self, ledger: Ledger) -> None:
        plan = self.runs["optimal"]
        susceptible = plan.at(np.arange(91))["S"]
        gone = float(susceptible.index[susceptible < 1][0])
        ledger.check("optimal-S", "Optimal: S is below 1 by 19 November, day 18", 18, gone, gone <= 18, assumed=START)
        ledger.near("switch", "Optimal: days of vaccination at the full rate", 19, plan.switches["u"][0], assumed=START)
        controls = plan.at([20, 22, 25, 30, 40])["u"].to_numpy()
        ledger.leave_open("control", "Optimal: u on days 20, 22, 25, 30 and 40", controls)
        costates = [values[0] for values in plan.costates.values()]
        ledger.leave_open("costates", "Optimal: costates of S, E, I, Q, R, D, P and W on day 0", costates)
        # One integrator at one tolerance for both: the difference is in the tenth digit.
        model = compile_problem(self.problem)
        full, best = (integrate(model, u, tolerance=1e-13).objective for u in (np.ones(1), plan._trajectory.controls))
        note = "the cost hardly depends on the control, so two solutions must be compared by their controls"
        ledger.leave_open("flat-cost", "Excess cost of u = 1 throughout, as a share of J", full / best - 1, note)
        effort = float(np.trapezoid(plan.controls["u"] ** 2, plan.t))
        ledger.leave_open("effort", "Optimal: the control's part of J", effort, note)

    def _fits(self, ledger: Ledger) -> None:
        for key, (day, _) in WINDOWS.items():
            given = (f"Sum of squares to {day} at the printed parameters", None)
            best = (f"The printed parameters are the best fit to {day}: least sum of squares", "as above")
            determined = (f"The data to {day} determine beta, gamma, delta and omega", "all four")
            if (data := self.data[key]) is None:
                ledger.skip("italy", {f"squares-{key}": given, f"fit-{key}": best, f"determined-{key}": determined})
                continue
            printed, fit = fitting.evaluate(self.problem, data), fitting.fit(self.problem, data, **QUICK_FIT)
            ledger.leave_open(f"squares-{key}", given[0], printed.sum_of_squares)
            # The paper names January as its window; December is our reading of its figure 2.4.
            assumed = "that the fit ended on 6 December, as the data in figure 2.4 do" if key == "december" else ""
            holds = printed.sum_of_squares <= (1 + SIMULATED) * fit.sum_of_squares
            ledger.check(f"fit-{key}", *best, fit.sum_of_squares, holds, assumed=assumed)
            loose = [name for name in ("beta", "gamma", "delta", "omega") if not fit.parameters[name].identifiable]
            found = "not " + ", ".join(loose) if loose else "all four"
            ledger.check(f"determined-{key}", *determined, found, not loose, assumed=assumed)

    def _nearest_minimum(self, ledger: Ledger) -> None:
        wording = "A search to 6 December from the printed parameters alone: sum of squares and beta"
        if (data := self.data["december"]) is None:
            ledger.skip("italy", {"nearest": (wording, None)})
            return
        fit = fitting.fit(self.problem, data, starts=1, shooting="single", **QUICK_FIT)
        ledger.leave_open("nearest", wording, [fit.sum_of_squares, fit.values["beta"]], "a second, local minimum")

    def _cold_chain(self, ledger: Ledger) -> None:
        note = "0.0137 W/(m·°C) is the conductivity"
        ledger.near("diffusivity", "Thermal diffusivity, m²/s", 0.0137, heat.Shipment().contents.diffusivity, note=note)
        misfit = heat.starting_field(heat.Shipment(transfer=math.inf)).misfit_max
        note = "a uniform −70 °C cannot meet a boundary at 0 °C"
        ledger.check("solvable", "Problem 2.1 has a solution: miss on arrival, K", 0, misfit, misfit < 1, note=note)
        assumed = "one reading of the boundary and of the temperature that must be −70 °C; the paper fixes neither"
        for wall, transfer, boundary in (("transfer", 1.0, "coefficient 1"), ("held", math.inf, "wall at 0 °C")):
            for ends, faces in (("exposed", "all faces"), ("insulated", "side only")):
                found = heat.precool(heat.Shipment(transfer=transfer, ends=ends)).initial_temperature
                for measure, start in found.items():
                    holds = start is not None and abs(start - PRECOOLED) < 0.05
                    wording = f"Starting temperature, °C: {boundary}, {faces}, {measure}"
                    computed = "impossible" if start is None else start
                    ledger.check(
                        f"precool-{wall}-{ends}-{measure}", wording, PRECOOLED, computed, holds, assumed=assumed
                    )
        rim = self.transport.temperature["warmest"][-1]
        wording = "From −94.5 °C the vaccine arrives at −70 °C: its rim"
        ledger.check("rim", wording, -70, rim, rim <= -70, assumed="a coefficient of 1 on all faces")
