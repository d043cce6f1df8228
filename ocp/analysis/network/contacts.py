"""Contact networks: drawn at random, or the user's own."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.tables.grid import read_grids

MOST_PEOPLE = 1_000_000
MOST_CONTACTS = 10_000_000
_HEADERS = (("from", "to"), ("source", "target"))


@dataclass(frozen=True, eq=False)
class ContactNetwork:
    names: list[str]
    neighbours: list[list[int]]

    @property
    def mean_contacts(self) -> float:
        return sum(map(len, self.neighbours)) / len(self.names)


def make_network(given: int | str | os.PathLike[str] | Iterable[Any], contacts: float, seed: int) -> ContactNetwork:
    """From a number of people, a CSV or xlsx file of pairs, or the pairs themselves."""
    if isinstance(given, Integral):
        return _random(int(given), contacts, np.random.default_rng(seed))
    if isinstance(given, str | os.PathLike):
        return _from_pairs(_read_pairs(Path(given)), str(given))
    if not isinstance(given, Iterable):
        raise InputError(f"network: expected a whole number of people, a file or pairs of people, not {given!r}")
    return _from_pairs(getattr(given, "edges", given), "network")


def _random(people: int, contacts: float, random: np.random.Generator) -> ContactNetwork:
    """Every pair is equally likely to be in contact (Erdős and Rényi)."""
    if not 2 <= people <= MOST_PEOPLE:
        raise InputError(f"a network has from 2 to {MOST_PEOPLE:,} people, not {people}")
    if not 0 < contacts <= min(people - 1, 2 * MOST_CONTACTS / people):
        most = min(people - 1, 2 * MOST_CONTACTS // people)
        raise InputError(f"among {people} people the mean number of contacts is above 0 and at most {most}")
    chosen = random.choice(people * (people - 1) // 2, max(1, round(people * contacts / 2)), replace=False)
    # Pair number a (a - 1) / 2 + b joins a and b < a.
    first = ((1 + np.sqrt(1 + 8.0 * chosen)) // 2).astype(np.int64)
    pairs = zip(first.tolist(), (chosen - first * (first - 1) // 2).tolist(), strict=True)
    return _network([str(k) for k in range(people)], pairs)


def _read_pairs(path: Path) -> list[list[str]]:
    for grid in read_grids(path):
        rows = [(row.line, [_folded(cell) for cell in row.cells]) for row in grid.rows]
        for (place, (_, header)), titles in product(enumerate(rows[:20]), _HEADERS):
            if set(titles) <= set(header):
                columns = [header.index(title) for title in titles]
                for line, cells in rows[place + 1 :]:
                    if len(cells) <= max(columns) or not all(cells[k] for k in columns):
                        raise InputError(f"{path}, line {line}: a contact needs two people")
                return [[cells[k] for k in columns] for _, cells in rows[place + 1 :]]
    raise InputError(f"{path}: expected a header with the columns `from` and `to`, then a contact in each row")


def _folded(cell: str | float) -> str:
    """One person is one person however the name was capitalised or encoded."""
    return unicodedata.normalize("NFKC", str(cell)).casefold().strip()


def _from_pairs(pairs: Iterable[Any], source: str) -> ContactNetwork:
    index: dict[str, int] = {}
    links = set()
    for pair in pairs:
        if isinstance(pair, str) or not isinstance(pair, Iterable) or len(ends := list(pair)) != 2:
            raise InputError(f"{source}: expected pairs of people, not {pair!r}")
        a, b = sorted(index.setdefault(str(person), len(index)) for person in ends)
        if a != b:
            links.add((a, b))
    if not links:
        raise InputError(f"{source}: there are no contacts")
    return _network(list(index), sorted(links))


def _network(names: list[str], pairs: Iterable[tuple[int, int]]) -> ContactNetwork:
    neighbours: list[list[int]] = [[] for _ in names]
    for a, b in pairs:
        neighbours[a].append(b)
        neighbours[b].append(a)
    return ContactNetwork(names, neighbours)
