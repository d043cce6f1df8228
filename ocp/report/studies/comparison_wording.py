"""A comparison of strategies in rows and sentences, for the terminal and the report alike."""

from __future__ import annotations

from collections import Counter

from ocp.report.tables import number
from ocp.studies.strategies.record import ComparisonRecord, Strategy
from ocp.studies.sweep.runs import NOT_RUN

MEANINGS = (
    "ACER is the cost beyond that of no control, per burden averted. ICER is the extra cost per extra burden averted, "
    "against the next cheaper strategy on the frontier. A strategy is dominated strongly if another costs no more and "
    "averts no less, and extendedly if a mix of two others does."
)


def short_table(comparison: ComparisonRecord, results: bool = True) -> tuple[list[str], list[list[str]]]:
    """The cheapest first. Without `results` it is the table for a paper, with no verdicts and objectives."""
    listed = comparison._by_cost()
    columns = {"Strategy": [row.name for row in listed], "Controls": [_controls(row) for row in listed]}
    if results:
        columns["Result"] = [_result(row) for row in listed]
        columns["Objective"] = [number(row.objective, 7) for row in listed]
    for name in ("cost", "burden") if results else ("cost",):
        columns[name.capitalize()] = [number(row.outcomes.get(name)) for row in listed]
    columns["Averted"] = [number(row.averted) for row in listed]
    columns["ACER"] = [number(row.acer) for row in listed]
    columns["ICER"] = [_icer(row, results) for row in listed]
    filled = {title: cells for title, cells in columns.items() if set(cells) != {number(None)}}
    return list(filled), [list(row) for row in zip(*filled.values(), strict=True)]


def _controls(row: Strategy) -> str:
    return ", ".join(
        row.controls if len(row.controls) <= 6 else dict.fromkeys(c.partition("[")[0] for c in row.controls)
    )


def _result(row: Strategy) -> str:
    return row.verdict if row.status == "optimal" else row.status


def _icer(row: Strategy, in_words: bool) -> str:
    if row.dominated:
        return f"{row.dominated} dominated" if in_words else {"strongly": "SD", "extendedly": "ED"}[row.dominated]
    return row.status if row.objective is None and not in_words else number(row.icer)


def findings(comparison: ComparisonRecord) -> list[str]:
    count, results = len(comparison.strategies), Counter(map(_result, comparison.strategies))
    tally = ", ".join(f"{times} {result}" for result, times in results.most_common())
    lines = [f"{count} {'strategy' if count == 1 else 'strategies'}: {tally}."]
    if len(frontier := comparison.frontier) > 1:
        lines.append(
            f"The efficient frontier is {' → '.join(row.name for row in frontier)}. "
            "Take the last whose ICER you are willing to pay per burden averted."
        )
    elif frontier and sum(row._is_priced for row in comparison._by_cost()) > 1:
        lines.append(f"Nothing costs less or averts more than {frontier[0].name}.")
    return lines


def remarks(comparison: ComparisonRecord) -> list[str]:
    """What was assumed, and why any strategy has no solution or an unverified one."""
    troubled = [row for row in comparison.strategies if row.verdict == "unverified" and row.reasons != [NOT_RUN]]
    return [*comparison.notes, *(f"{row.name}, {_result(row)}: {'; '.join(row.reasons)}" for row in troubled)]
