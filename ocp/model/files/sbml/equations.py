"""The equations of a compiled model as formulas in SBML ids, with its definitions kept by name."""

from __future__ import annotations

import casadi as ca

from ocp.model.files.sbml.markup import sbml_id
from ocp.model.model import Model
from ocp.model.writing.formula import TIME, Formula, apply, as_value, name, number
from ocp.model.writing.graphs import GraphReader
from ocp.numerics.arrays import column


class SbmlEquations:
    """SBML's time begins at 0, so the model's t is time + start."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.taken: set[str] = set()
        named = [*model.state_names, *model.control_names, *model.algebraic_names, *model.parameter_names]
        # A name that is already an id keeps it.
        self.ids = {
            key: self.fresh(key) for key in sorted([*named, *model.definition_names], key=lambda n: sbml_id(n) != n)
        }
        self.final_time = self.fresh("tf")
        self.parts: dict[str, Formula] = {}  # those that were too large to repeat
        t, x, u, p = model.symbols()
        self._meanings = {t.element_hash(): TIME + number(model.start), p[-1].element_hash(): name(self.final_time)}
        symbols = ca.vertsplit(column([x, u[: model.nu + len(model.algebraic_names)], p]))
        self._meanings |= {s.element_hash(): name(self.ids[key]) for s, key in zip(symbols, named, strict=False)}
        self._graphs = GraphReader(lambda symbol: self._meanings[symbol.element_hash()], self._define)
        if model.delays:
            self._add_delays(t, x, u, p)
        flows = model.epidemic.flow_rates(t, x, u, p) if model.epidemic else ca.SX(0, 1)
        wanted = [model.definitions(t, x, u, p), model.initial(p), model.dynamics(t, x, u, p), flows]
        wanted.append(model.algebraic.residuals(t, x, u, p) if model.algebraic else ca.SX(0, 1))
        wanted += [column([jump.time(p), jump.reset(t, x, p)]) for jump in model.jumps]
        # Equal parts become one node, by which a definition is recognised wherever it is used.
        scalars: list[list[ca.SX]] = [ca.vertsplit(each) if each.numel() else [] for each in ca.cse(wanted)]
        defined, self._initial, self._rates, self._flows, self._residuals, *self._jumps = scalars
        self.definitions = {}
        for key, node in zip(model.definition_names, defined, strict=True):
            self.definitions[key] = self._formula(node)
            self._graphs.call_it(node, name(self.ids[key]))

    def fresh(self, wanted: str) -> str:
        key = sbml_id(wanted)
        while key in self.taken:
            key += "_"
        self.taken.add(key)
        return key

    def initial(self, state: int) -> Formula:
        return self._formula(self._initial[state]) if self.model.has_initial[state] else number(self.model.x0[state])

    def rate(self, state: int) -> Formula:
        return self._formula(self._rates[state])

    def flow(self, index: int) -> Formula:
        return self._formula(self._flows[index])

    def residuals(self) -> list[Formula]:
        return list(map(self._formula, self._residuals))

    def jump(self, index: int) -> tuple[Formula, dict[str, Formula]]:
        """Its time, and the new value of each state that it changes."""
        at, *after = map(self._formula, self._jumps[index])
        ids = [self.ids[state] for state in self.model.state_names]
        return at - number(self.model.start), {
            key: new for key, new in zip(ids, after, strict=True) if new != name(key)
        }

    def _formula(self, node: ca.SX) -> Formula:
        return as_value(self._graphs.formula(node))

    def _define(self, formula: Formula) -> Formula:
        self.parts[key := self.fresh(f"part{len(self.parts) + 1}")] = as_value(formula)
        return name(key)

    def _add_delays(self, t: ca.SX, x: ca.SX, u: ca.SX, p: ca.SX) -> None:
        """In SBML the past of a state is its initial value. Any other history is spelt out."""
        model, delays = self.model, self.model.delays
        assert delays is not None
        lags, first = delays.lags(p), model.nu + len(model.algebraic_names)
        start = column(model.initial(p)[k] if known else model.x0[k] for k, known in enumerate(model.has_initial))
        for k, source in enumerate(delays.sources):
            now, lag = self._formula(column([x, u])[int(source)]), self._formula(lags[k])
            past = self._formula(delays.history(t - lags[k], start, p)[k])
            earlier = now if model.nx <= source < model.nx + model.nu else apply("delay", now, lag)
            usual = source < model.nx and past == self._formula(start[int(source)])
            meaning = earlier if usual else apply("if", apply("<", TIME, lag), past, earlier)
            self._meanings[u[first + k].element_hash()] = meaning
