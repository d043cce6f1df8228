"""Reading users' text files and writing results without losing anything."""

from __future__ import annotations

import codecs
import math
import os
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ocp.errors import InputError


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    try:
        with open(path, "rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 1e6:g} MB")
    return raw


def read_text(path: str | os.PathLike[str], limit: int) -> str:
    """Read UTF-8, or UTF-16 with a byte-order mark, of at most `limit` bytes. Line ends become newlines."""
    raw = read_bytes(path, limit)
    encoding = "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text; save the file as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def make_folder(path: str | os.PathLike[str]) -> Path:
    """Create an output folder. Call it before long work, so that a bad path costs nothing."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use {folder} as the output folder: {error.strerror}") from None
    return folder


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace `path` in one step: a reader sees the old file or the whole new one."""
    target = Path(path)
    draft = target.parent / f".{target.name}.{os.getpid()}.part"
    try:
        try:
            with open(draft, "wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None


def plain(value: Any, spell_out: bool = False) -> Any:
    """Make a value fit for JSON. Arrays become lists; a number that is not finite becomes null, or "inf" or "nan"."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item, spell_out) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, spell_out) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value) if spell_out else None
    return value


def versions() -> dict[str, str]:
    """Of everything that can change a result."""
    packages = {name: version(name) for name in ("epiocp", "casadi", "numpy", "scipy")}
    return packages | {"Python": platform.python_version(), "system": f"{platform.system()} {platform.machine()}"}
