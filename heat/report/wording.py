"""An answer in words and figures: one source for the terminal, the JSON, the notebook and the report."""

from __future__ import annotations

from dataclasses import dataclass, field

LABELS = {"centre": "Centre", "mean": "Volume mean", "warmest": "Warmest point", "coldest": "Coldest point"}


@dataclass
class Wording:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)

    @property
    def remarks(self) -> list[str]:
        """The notes, and then the warnings, which are last so as not to be missed."""
        return [*self.notes, *(f"Warning: {warning}." for warning in self.warnings)]

    def text(self) -> str:
        rows = [self.header, *self.rows]
        widths = [max(len(row[column]) for row in rows) for column in range(len(self.header))]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([self.title, "", *lines, "", *self.remarks])


def celsius(value: float) -> str:
    return f"{value:z.3f} °C"


def estimate(error: float | None, unit: str) -> str:
    return "" if error is None else f"{float(f'{error:.2g}'):g} {unit}"
