"""Numbers as they are typed in different countries: 1,234.5 and 1.234,5 and 1 234,5."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import pairwise

from ocp.tables.grid import Cell

MISSING = {"", "-", "--", "–", "—", ".", "..", "...", "…", ":", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}
MISSING |= {"nd", "n.d.", "n/d", "#n/d", "#nv", "missing", "<na>", "nat", "\\n"}
OTHER_MARK = {".": ",", ",": "."}
_LARGEST = 1e100  # Beyond it, sums of squares overflow.


def _pattern(decimal: str) -> re.Pattern[str]:
    point, group = re.escape(decimal), f"[{OTHER_MARK[decimal]} '’]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"  # The last is 12,34,567.
    return re.compile(rf"[-+]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {mark: _pattern(mark) for mark in OTHER_MARK}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING


def to_number(cell: Cell, decimal: str = ".") -> float | None:
    """Read a cell with the given decimal mark; None if it is not a finite number when read that way."""
    if not isinstance(cell, str):
        return cell
    if cell.isdecimal() and len(cell) < 100:
        return float(cell)
    text = unicodedata.normalize("NFKC", cell) if not re.search("[¹²³⁰-⁹]", cell) else cell
    text = text.replace("−", "-").replace("–", "-").lstrip("'")
    if wrapped := re.fullmatch(r'="(.*)"', text):
        text = wrapped[1]
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(re.sub(f"[{OTHER_MARK[decimal]} '’]", "", text).replace(",", "."))
    if abs(value) >= _LARGEST:
        return None
    return value / 100 if percent else value


def is_number(cell: Cell) -> bool:
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def proven_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark shown by cells that can be read in one way only, such as 0,5 or 1,234,567."""
    votes = dict.fromkeys(OTHER_MARK, 0)
    for cell in set(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in OTHER_MARK if to_number(cell, mark) is not None]
            if len(marks) == 1:
                votes[marks[0]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def likely_mark(columns: Sequence[Sequence[Cell]], delimiter: str) -> tuple[str, str | None]:
    """Choose the decimal mark of a file in which no cell proves it. Also return a remark, if there is room for doubt.

    Neighbours decide first: after 980, the cell 1.204 is above a thousand. Otherwise the delimiter does.
    """
    usual = "," if delimiter == ";" else "."
    doubtful, favoured = None, set()
    for cells in columns:
        if not any(isinstance(cell, str) and ("." in cell or "," in cell) for cell in cells):
            continue
        readings = [(cell, to_number(cell, "."), to_number(cell, ",")) for cell in cells]
        pairs = [(cell, abs(point), abs(comma)) for cell, point, comma in readings if point and comma]
        doubtful = doubtful or next((cell for cell, point, comma in pairs if point != comma), None)
        for (_, point, comma), (_, next_point, next_comma) in pairwise(pairs):
            if (point == comma) != (next_point == next_comma):
                jumps = {".": abs(math.log(point / next_point)), ",": abs(math.log(comma / next_comma))}
                favoured.add(min(jumps, key=jumps.__getitem__))
    mark = favoured.pop() if len(favoured) == 1 else usual
    if doubtful is None or (mark == "." and delimiter != ";" and (delimiter == "," or "." in str(doubtful))):
        return mark, None
    other = "comma" if mark == "." else "point"
    return mark, f"{doubtful} was read as {to_number(doubtful, mark):.15g}; if that is wrong, use --decimal {other}"
