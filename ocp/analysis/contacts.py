"""Contact networks: drawn at random, or the user's own."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ocp.errors import InputError
from ocp.files import read_text

MOST_PEOPLE = 1_000_000
MOST_CONTACTS = 10_000_000


@dataclass(frozen=True, eq=False)
class Network:
    names: list[str]
    neighbours: list[list[int]]

    @property
    def mean_contacts(self) -> float:
        return sum(map(len, self.neighbours)) / len(self.names)


def make_network(given: int | str | os.PathLike[str] | Iterable[Any], contacts: float, seed: int) -> Network:
    """From a number of people, a CSV file of pairs, or the pairs themselves."""
    if isinstance(given, Integral):
        return _random(int(given), contacts, np.random.default_rng(seed))
    if isinstance(given, str | os.PathLike):
        return _from_pairs(_read_pairs(given), str(given))
    if not isinstance(given, Iterable):
        raise InputError(f"network: expected a whole number of people, a file or pairs of people, not {given!r}")
    return _from_pairs(getattr(given, "edges", given), "network")


def _random(people: int, contacts: float, random: np.random.Generator) -> Network:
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


def _read_pairs(path: str | os.PathLike[str]) -> list[list[str]]:
    text = read_text(path, 200_000_000).strip()
    delimiter = max(",;\t ", key=lambda mark: text.partition("\n")[0].count(mark) / (100 if mark == " " else 1))
    pairs, columns = [], None
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in filter(any, ([cell.strip() for cell in row] for row in reader)):
            if columns is None:
                header = [cell.casefold() for cell in row]
                known = [pair for pair in (("from", "to"), ("source", "target")) if set(pair) <= set(header)]
                if not known:
                    raise InputError(f"{path}: the first line must name the columns `from` and `to`")
                columns = [header.index(name) for name in known[0]]
            elif len(row) <= max(columns) or not all(row[k] for k in columns):
                raise InputError(f"{path}, line {reader.line_num}: a contact needs two people")
            else:
                pairs.append([row[k] for k in columns])
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    return pairs


def _from_pairs(pairs: Iterable[Any], source: str) -> Network:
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


def _network(names: list[str], pairs: Iterable[tuple[int, int]]) -> Network:
    neighbours: list[list[int]] = [[] for _ in names]
    for a, b in pairs:
        neighbours[a].append(b)
        neighbours[b].append(a)
    return Network(names, neighbours)
