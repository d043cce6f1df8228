"""The recomputed claims of some papers. The exported class adds the files."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ocp.errors import InputError, suggestion
from problems.claims import STANDINGS, Claim
from problems.papers import PAPERS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BY_MODEL = {
    "italy-vaccination": "zaitri",
    "sir-distancing": "batistela",
    "stay-home-morocco": "zakary",
    "stay-home-italy": "zakary",
    "facemask": "elhassan",
}


@dataclass(frozen=True, eq=False, repr=False)
class ReproductionRecord:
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
        for name in filter(self._studies.__contains__, chosen_papers(paper)):
            for number, figure, caption in import_module(f"problems.papers.{name}_figures").draw(self._studies[name]):
                yield f"{name}-{number}", figure, caption


def chosen_papers(paper: str | None) -> list[str]:
    if paper is None:
        return list(PAPERS)
    name = _BY_MODEL.get(str(paper).casefold(), str(paper).casefold())
    if name not in PAPERS:
        raise InputError(f"unknown paper {paper!r}{suggestion(name, PAPERS)}; the papers are {', '.join(PAPERS)}")
    return [name]
