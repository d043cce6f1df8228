"""SBML does not say which variable an algebraic rule determines. It is found by matching rules with variables."""

from __future__ import annotations

from typing import Any

import numpy as np

from ocp.errors import ModelError
from ocp.model.files.sbml.network import Network
from ocp.model.writing.formula import ONE, Formula


def match_algebraic_rules(model: Any, network: Network, rules: list[Formula]) -> None:
    if not rules:
        return
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import maximum_bipartite_matching

    reactions = model.getListOfReactions()
    reacting = {r.getSpecies() for each in reactions for r in (*each.getListOfReactants(), *each.getListOfProducts())}
    species = [s for s in model.getListOfSpecies() if s.getBoundaryCondition() or s.getId() not in reacting]
    settled = {*network.dynamics, *network.definitions, *(key for event in network.events for key in event.assignments)}
    quantities = (*species, *model.getListOfParameters(), *model.getListOfCompartments())
    unsettled = [q.getId() for q in quantities if not q.getConstant() and q.getId() not in settled]
    mentions = [network.behind(rule.names) for rule in rules]
    links = np.array([[key in mentioned for key in unsettled] for mentioned in mentions], dtype=int)
    for rule, column in zip(rules, maximum_bipartite_matching(csr_matrix(links), "column"), strict=True):
        if column < 0:
            reasons = [network.lost[key] for key in rule.names if key in network.lost]
            raise ModelError(reasons or "an algebraic rule has no variable of its own to determine", network.source)
        key = unsettled[column]
        network.algebraic[key] = rule
        network.states.pop(key, None)
        if network.values[key].names & network.lost.keys():
            network.values[key] = ONE  # only a guess
