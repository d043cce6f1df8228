"""The keys with which a declaration names a file in place of its values."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ocp.errors import ModelError, suggestion
from ocp.model.language.tokens import shown
from ocp.model.sheets.downloaded import PREFIX, downloaded_file

if TYPE_CHECKING:
    from ocp.model.sheets.reading import Sheet

OPTIONS = ("column", "time", "where", "sheet", "dates", "decimal", "encoding", "combine", "rename")
_CHOICES = {"dates": ("dmy", "mdy", "ymd"), "decimal": ("point", "comma"), "combine": ("sum", "mean")}
TABLES = ("where", "rename")


def named_sheet(key: str, file: Any, how: dict[str, Any], **inline: Any) -> Sheet | None:
    """The file that a declaration names, or None if it gives its `inline` values itself."""
    faults = [f"{key}.{name}: {fault}" for name, value in how.items() if (fault := _fault(name, value, file))]
    given = [value is not None for value in inline.values()]
    if any(given) if file is not None else not all(given):
        faults.append(f"{key}: needs either {' and '.join(inline)}, or a file")
    if file is not None and (not isinstance(file, str | os.PathLike) or "\0" in str(file)):
        faults.append(f"{key}.file: expected a path, not {shown(file)}")
    if faults:
        raise ModelError(faults)
    if file is None:
        return None
    from ocp.model.sheets.reading import Sheet

    is_public = isinstance(file, str) and file.startswith(PREFIX)
    return Sheet(key, downloaded_file(file, key) if is_public else Path(file), **how)


def _fault(name: str, value: Any, file: Any) -> str | None:
    if name not in OPTIONS:
        return f"unknown key{suggestion(name, (*OPTIONS, 'file', 'over', 'label', 'unit'))}"
    if file is None:
        return "this applies only to a file"
    if not isinstance(value, Mapping if name in TABLES else str):
        return f"expected {'a table' if name in TABLES else 'text'}, not {shown(value)}"
    if name in _CHOICES and value not in _CHOICES[name]:
        return f"expected {' or '.join(_CHOICES[name])}, not {shown(value)}"
    return None
