"""The other toolkits live in a virtual environment of their own: yapss needs an older CasADi."""

from __future__ import annotations

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

PROGRAMS = Path(__file__).parent / "peers"
_HOME = Path(__file__).parents[1] / ".venv-peers"


@cache
def peers_python() -> Path:
    """Their interpreter, installed on first use."""
    python = _HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wanted, installed = PROGRAMS / "requirements.txt", _HOME / "requirements.txt"
    if not installed.exists() or installed.read_text() != wanted.read_text():
        print(f"Installing the other toolkits in {_HOME}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", _HOME], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "--requirement", wanted], check=True)
        installed.write_text(wanted.read_text())
    return python


def peers_versions() -> str:
    listed = subprocess.check_output([peers_python(), "-m", "pip", "freeze"], text=True).lower().replace("_", "-")
    wanted = ("yapss==", "rockit-meco==", "gekko==", "casadi==")
    return ", ".join(line.replace("==", " ") for line in listed.splitlines() if line.startswith(wanted))
