"""Numbers for people to read, and CSV for programs and spreadsheets."""

from __future__ import annotations

import csv
import io
import math
import os
import sys
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

from ocp.files import write_atomically


def number(value: float | None, digits: int = 4) -> str:
    """At least `digits` significant figures: 0.01235, 12.35, 1,234,568, 1.235e+10. A missing value is a dash."""
    if value is None or math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"


def csv_text(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    """Numbers keep every digit, and None and NaN are empty. Text that a spreadsheet would run gets a leading '."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return buffer.getvalue()


def write_csv(path: str | os.PathLike[str], header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
    write_atomically(path, csv_text(header, rows))


def _cell(value: Any) -> str:
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return "" if math.isnan(value) else repr(float(value) + 0.0)
    text = "" if value is None else str(value).replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if text.lstrip().startswith((*"=+-@", *"＝＋－＠")) or text.startswith(("\t", "\n")) else text


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], numeric_from: int = 1) -> None:
    """Print cells as text, never as markup. Columns from `numeric_from` on are aligned to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="right" if index >= numeric_from else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 160).print(table)
