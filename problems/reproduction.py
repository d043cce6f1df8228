"""Recompute the papers' claims and redraw their figures."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ocp.errors import InputError, suggestion
from ocp.files import make_folder
from problems.claims import STANDINGS, Claim

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each has a module of its name in problems.papers with a class Study, and one for its figures.
PAPERS = {
    "zaitri": "Zaitri, Bibi and Torres: Transport and optimal control of vaccination dynamics for COVID-19",
    "batistela": "Batistela et al.: Vaccination and social distance to prevent COVID-19",
    "zakary": "Zakary, Bidah and Rachik: The impact of staying at home on controlling the spread of COVID-19",
    "elhassan": "ElHassan, AbuHour and Ahmad: An optimal control model for Covid-19 spread with impacts of "
    "vaccination and facemask",
}
_BY_MODEL = {
    "italy-vaccination": "zaitri",
    "sir-distancing": "batistela",
    "stay-home-morocco": "zakary",
    "stay-home-italy": "zakary",
    "facemask": "elhassan",
}


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction:
    claims: list[Claim]
    _studies: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Reproduction: {self.summary()}>"

    @property
    def warnings(self) -> list[str]:
        """Of any optimal plan that could not be confirmed."""
        return [warning for study in self._studies.values() for warning in study.warnings]

    def summary(self) -> str:
        counts = Counter(claim.standing for claim in self.claims)
        return ", ".join(f"{counts[standing]} {standing}" for standing in STANDINGS if counts[standing])

    def to_dict(self) -> dict[str, Any]:
        """What `ocp reproduce --json` prints."""
        return {"claims": [asdict(claim) for claim in self.claims], "warnings": self.warnings}

    def figures(self, paper: str | None = None) -> Iterator[tuple[str, Figure, str]]:
        """Draw the figures one by one, each with its name and caption. Those that need absent data are left out."""
        for name in filter(self._studies.__contains__, _chosen(paper)):
            for number, figure, caption in import_module(f"problems.papers.{name}_figures").draw(self._studies[name]):
                yield f"{name}-{number}", figure, caption

    def write(self, folder: str | os.PathLike[str], progress: Callable[[str], None] | None = None) -> Path:
        """Write claims.csv, claims.json, the figures and report.html; return the path of the report."""
        from problems.report import write_report

        return write_report(self, make_folder(folder), progress or _silent)


def reproduce(paper: str | None = None, *, progress: Callable[[str], None] | None = None) -> Reproduction:
    """Recompute the claims of all four papers, or of one, named by its first author or by one of its models."""
    claims, studies = [], {}
    for name in _chosen(paper):
        (progress or _silent)(f"computing the claims of {name}")
        studies[name] = import_module(f"problems.papers.{name}").Study()
        claims += studies[name].claims()
    return Reproduction(claims, studies)


def _chosen(paper: str | None) -> list[str]:
    if paper is None:
        return list(PAPERS)
    name = _BY_MODEL.get(str(paper).casefold(), str(paper).casefold())
    if name not in PAPERS:
        raise InputError(f"unknown paper {paper!r}{suggestion(name, PAPERS)}; the papers are {', '.join(PAPERS)}")
    return [name]


def _silent(_message: str) -> None:
    pass
