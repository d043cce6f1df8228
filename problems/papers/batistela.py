"""Batistela et al.: equilibria and thresholds of an SIR model with vaccination and distancing."""

from __future__ import annotations

import numpy as np

import ocp
from problems.claims import EXACT, Claim, Ledger
from problems.papers.shared import BaseStudy

NAMES = ("alpha", "beta", "theta", "mu", "omega")
PARAMETERS = {
    2: (0.9, 0.7, 0.1, 0.3, 0.1),
    3: (0.9, 0.3, 0.1, 0.3, 0.1),
    6: (0.9, 0.3, 0.3, 0.1, 0.1),
    7: (1.9, 0.3, 0.3, 0.1, 0.06),
}
PRINTED = "the published value is the paper's formula at the figure's parameters"


class Study(BaseStudy):
    def __init__(self) -> None:
        super().__init__()
        model = ocp.load("sir-distancing")
        self.problems = {k: model.with_values(dict(zip(NAMES, v, strict=True))) for k, v in PARAMETERS.items()}
        self.analyses = {figure: ocp.analyze(problem) for figure, problem in self.problems.items()}

    def run(self, figure: int, i0: float = 0.3, r0: float = 0.0, end: float = 60) -> ocp.Solution:
        return ocp.simulate(self.problems[figure].with_values(i0=i0, r0=r0, tf=end))

    def claims(self) -> list[Claim]:
        ledger = Ledger("batistela")
        for figure in PARAMETERS:
            self._figure(ledger, figure)
        for figure, source, kind in ((4, 6, "disease-free"), (5, 7, "endemic")):
            (stable,) = [e for e in self.analyses[source].equilibria if e.stable]
            reached = self.run(source, end=400).at(400).iloc[0].round(9).to_numpy() + 0.0
            holds = stable.kind == kind and np.allclose(reached, list(stable.state.values()), atol=1e-6)
            wording, assumed = f"Figure {figure}: (s, i, r) in the long run", f"the parameters of figure {source}"
            ledger.check(f"limit-{figure}", wording, kind, reached, holds, assumed=assumed)

        _, beta, _, mu, omega = PARAMETERS[6]
        immune = self.analyses[6].disease_free_state["r"]
        note = "the paper has mu omega / (omega + mu) for omega / (omega + mu)"
        ledger.near(
            "free-r", "Figure 6: r at the disease-free point", mu * omega / (omega + mu), immune, EXACT, note=note
        )
        endemic = self.analyses[7]
        entry = endemic._system.linearise(np.array(list(endemic.equilibria[-1].state.values())))[1][0, 1]
        note = "the paper has −beta for −(beta + mu); the endemic point is stable all the same"
        ledger.near("jacobian", "Figure 7: entry (1, 2) of the endemic Jacobian", -beta, entry, EXACT, note=note)
        return ledger.claims

    def _figure(self, ledger: Ledger, figure: int) -> None:
        alpha, beta, theta, mu, omega = PARAMETERS[figure]
        analysis, title, contact = self.analyses[figure], f"Figure {figure}", alpha * (1 - theta)
        basic = contact / (beta + mu)
        unvaccinated = ocp.analyze(self.problems[figure].with_values(omega=0)).reproduction_number
        ledger.near(
            f"basic-{figure}", f"{title}: R0 without vaccination, eq. 8", basic, unvaccinated, EXACT, note=PRINTED
        )
        wording = f"{title}: Rv of eq. 9 is the threshold number"
        note = "eq. 9 has (1 − omega) R0; the next-generation number is R0 mu / (mu + omega)"
        ledger.near(f"number-{figure}", wording, (1 - omega) * basic, analysis.reproduction_number, EXACT, note=note)

        (stable,) = [list(e.state.values()) for e in analysis.equilibria if e.stable]
        wording = f"{title}: the stable equilibrium (s, i, r)"
        if figure in (2, 6):
            ledger.check(f"stable-{figure}", wording, "disease-free", stable, stable[1] == 0)
        else:
            s, i = 1 / basic, mu / (beta + mu) - (omega + mu) / contact
            printed = [s, i, (beta * i + omega * s) / mu]
            ledger.check(
                f"stable-{figure}", wording, printed, stable, np.allclose(stable, printed, EXACT), note=PRINTED
            )
        if basic > 1:
            least = analysis.threshold("omega").value or np.nan
            wording = f"{title}: least vaccination rate, eq. 7"
            ledger.near(f"least-{figure}", wording, mu * basic - mu, least, EXACT, note=PRINTED)
