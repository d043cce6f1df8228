"""Match the labels in a file with the members of groups."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from pathlib import Path

from ocp.errors import InputError
from ocp.model.language.groups import Group
from ocp.model.language.tokens import tidy
from ocp.tables.grid import Cell, Row
from ocp.tables.layout import as_text, listing
from ocp.tables.numerals import is_number


def places_of(labels: Sequence[Cell], group: Group, kind: str, path: Path, several: bool = False) -> list[list[int]]:
    """Where each member is among the labels. Spelling counts; letter case only if it must."""
    places = []
    texts, loose = [tidy(as_text(label)) for label in labels], [comparable(label) for label in labels]
    for member in group:
        # Rows that are added up must all be found, however each is typed.
        exact = member in texts and not (several and sum(comparable(m) == comparable(member) for m in group) == 1)
        among, wanted = (texts, member) if exact else (loose, comparable(member))
        if wanted not in among:
            raise InputError(f"{path} has no {kind} for {member!r} of {group.name}; it has {listing(texts)}")
        if among.count(wanted) > 1 and not several:
            raise InputError(
                f"{path} has more than one {kind} for {member!r}; `where` picks rows, and `combine` adds them"
            )
        places.append([k for k, label in enumerate(among) if label == wanted])
    return places


def comparable(label: Cell) -> str:
    return tidy(unicodedata.normalize("NFKC", as_text(label))).casefold().rstrip(".*")


def is_total(label: Cell) -> bool:
    return comparable(label) in ("total", "totals", "sum")


def labels_first(rows: list[Row], down: Group, across: Group) -> list[Row]:
    """Of a fully labelled matrix keep the labels and the members' columns, in that order, without notes or units."""
    rows_wanted, columns_wanted = set(map(comparable, down)), set(map(comparable, across))
    top = next((k for k, row in enumerate(rows) if columns_wanted <= set(map(comparable, row.cells))), None)
    body = [] if top is None else [row for row in rows[top + 1 :] if any(map(is_number, row.cells))]
    if top is None or len(body) != len(down):
        return rows
    header = rows[top].cells
    padded = [Row(row.line, row.cells + [""] * len(header)) for row in (rows[top], *body)]
    members = [k for k, cell in enumerate(header) if comparable(cell) in columns_wanted]
    for k in range(len(header)):
        if k not in members and rows_wanted == {comparable(row.cells[k]) for row in padded[1:]}:
            return [Row(row.line, [row.cells[place] for place in (k, *members)]) for row in padded]
    return rows


def are_counted(labels: Sequence[Cell], group: Group) -> bool:
    """Whether these are the labels that R or pandas make up, and say nothing but the order."""
    texts = [as_text(label).lstrip("VX") for label in labels]
    made_up = any(texts == [str(first + k) for k in range(len(group))] for first in (0, 1))
    return made_up and set(map(as_text, labels)) != set(group)
