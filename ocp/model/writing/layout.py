"""Lay a document out as the manual writes model files: a section for each table, and a line for each declaration."""

from __future__ import annotations

import datetime
import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

# In a document, the key of a remark that goes above its table. No name can be spelt so.
REMARK = "#"
_WIDTH = 118


def as_toml(document: Mapping[str, Any]) -> str:
    """Empty sections are left out."""
    top = {key: value for key, value in document.items() if key == REMARK or not isinstance(value, Mapping | list)}
    blocks = [[*_remarks(top), *_lines(top)]]
    for key, value in document.items():
        if key in top or not value:
            continue
        if isinstance(value, list):
            blocks += [[*_remarks(table), f"[[{key}]]", *_lines(table)] for table in value]
            continue
        # Under [fit], the tables are sections of their own.
        inner = {name: part for name, part in value.items() if key == "fit" and isinstance(part, Mapping)}
        own = {name: part for name, part in value.items() if name not in inner}
        blocks += [[*_remarks(own), f"[{key}]", *_lines(own)]] if own else []
        blocks += [[f"[{key}.{name}]", *_lines(part)] for name, part in inner.items() if part]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _remarks(table: Mapping[str, Any]) -> Iterator[str]:
    given: str | Iterable[str] = table.get(REMARK, ())
    for remark in [given] if isinstance(given, str) else given:
        printable = "".join(character if character.isprintable() else " " for character in remark)
        yield from (f"# {line}" for line in textwrap.wrap(printable, _WIDTH))


def _lines(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if key == REMARK:
            continue
        line = f"{_key(key)} = {_value(value)}"
        if len(line) > _WIDTH and isinstance(value, list) and isinstance(value[0], str):
            line = "\n".join([f"{_key(key)} = [", *(f"    {_value(item)}," for item in value), "]"])
        yield line


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{_key(key)} = {_value(part)}" for key, part in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value)
