"""A paper's claim set against what we compute. Its standing follows from the comparison, never from a list."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

STANDINGS = ("reproduced", "contradicted", "undetermined", "skipped")
# The papers print three or four digits of their simulations, from solvers whose accuracy they do not give.
SIMULATED = 0.02
EXACT = 1e-9


@dataclass(frozen=True)
class Claim:
    """`published` is None where the paper gives no value, and `computed` where the claim was skipped.

    `key` names the claim within its paper. `note` gives the assumption, the correction or the command to get the data.
    """

    paper: str
    key: str
    claim: str
    published: Any
    computed: Any
    standing: str
    note: str = ""


class Ledger:
    """Collects the claims of one paper. A miss contradicts a claim, unless it rests on an input that is `assumed`."""

    def __init__(self, paper: str) -> None:
        self.paper = paper
        self.claims: list[Claim] = []

    def check(
        self, key: str, claim: str, published: Any, computed: Any, holds: bool, *, assumed: str = "", note: str = ""
    ) -> None:
        standing = "reproduced" if holds else "undetermined" if assumed else "contradicted"
        note = "; ".join(filter(None, [note, assumed and f"assumes {assumed}"]))
        self.claims.append(Claim(self.paper, key, claim, published, _plain(computed), standing, note))

    def near(
        self, key: str, claim: str, published: float, computed: float, within: float = SIMULATED, **words: str
    ) -> None:
        """`within` is relative."""
        self.check(key, claim, published, computed, abs(computed - published) <= within * abs(published), **words)

    def leave_open(self, key: str, claim: str, computed: Any, note: str = "", published: Any = None) -> None:
        """A value that the paper leaves out or only draws, or whose inputs nobody else has."""
        self.claims.append(Claim(self.paper, key, claim, published, _plain(computed), "undetermined", note))

    def skip(self, data: str, claims: dict[str, tuple[str, Any]]) -> None:
        """`claims` maps a key to the wording and the published value."""
        note = f"needs data: run `ocp data download {data}`, or set OCP_DATA_DIR"
        self.claims += [Claim(self.paper, key, *claim, None, "skipped", note) for key, claim in claims.items()]


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
