"""The table as read, with what was noticed on the way."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Spellings:
    """What the user has said about how a file is written. Whatever is None is found from the file."""

    time: str | None = None
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()
    weeks: str | None = None


@dataclass(frozen=True)
class Note:
    """A warning. It concerns `columns` (all if empty) from `first` to `last` (without end if None)."""

    text: str
    columns: tuple[str, ...] = ()
    first: Any = None
    last: Any = None


@dataclass(frozen=True, eq=False)
class Data:
    """Observations in time order.

    `frame` has the time column first, as dates or numbers; `time` is its name. A missing value is NaN.
    """

    frame: pd.DataFrame
    time: str
    source: str
    _notes: tuple[Note, ...] = field(default=(), repr=False)
    # Why a column cannot be fitted; the key "" stands for the whole table.
    _obstacles: dict[str, str] = field(default_factory=dict, repr=False)
    _where: dict[str, Any] = field(default_factory=dict, repr=False)
    # The column of week or month numbers from which the dates were made, if they all lie in one year.
    _numbered: str | None = field(default=None, repr=False)

    @property
    def dated(self) -> bool:
        return self.frame[self.time].dtype.kind == "M"

    @property
    def warnings(self) -> list[str]:
        return self._warnings_about(self.frame.columns)

    def _warnings_about(self, columns: Collection[str]) -> list[str]:
        relevant = [note for note in self._notes if not note.columns or set(note.columns) & set(columns)]
        return list(dict.fromkeys(note.text for note in relevant))


def time_text(time: Any) -> str:
    if not hasattr(time, "isoformat"):
        return f"{time:.15g}"
    return time.isoformat().removesuffix("T00:00:00")


def plain_rows(frame: pd.DataFrame) -> list[list[Any]]:
    """Rows for CSV or JSON: dates as ISO text, whole numbers without a point, None where missing."""

    def plain(value: Any) -> Any:
        if isinstance(value, float):
            return None if value != value else int(value) if value.is_integer() and abs(value) < 1e15 else value
        return time_text(value) if hasattr(value, "isoformat") else value

    return [list(map(plain, row)) for row in frame.itertuples(index=False, name=None)]
