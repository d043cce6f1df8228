"""Files of the public data sets, which a model names as `data:dpc/dpc-covid19-ita-regioni.csv`."""

from __future__ import annotations

import os
from pathlib import Path, PurePosixPath

from ocp.errors import ModelError
from ocp.model.language.tokens import shown

PREFIX = "data:"
# Folder -> the name by which `ocp data download` knows it.
_DATA_SETS = {"dpc": "italy", "jhu": "jhu"}


def cache_folder() -> Path:
    if chosen := os.environ.get("OCP_CACHE_DIR"):
        return Path(chosen).expanduser()
    import pooch

    return Path(pooch.os_cache("epiocp"))


def downloaded_file(name: str, key: str) -> Path:
    """Under OCP_DATA_DIR, else in the cache. The fault for a missing data set has no key, so that it is said once."""
    place = PurePosixPath(name.removeprefix(PREFIX).replace("\\", "/"))
    if place.is_absolute() or ".." in place.parts or len(place.parts) < 2:
        raise ModelError(f"{key}.file: expected {PREFIX}FOLDER/FILE within the data folder, not {shown(name)}")
    if (own := os.environ.get("OCP_DATA_DIR")) and os.path.exists(path := Path(own).expanduser() / place):
        return path
    if os.path.exists(path := cache_folder() / place):
        return path
    folder = place.parts[0]
    fetch = f"run `ocp data download {_DATA_SETS[folder]}`, or " if folder in _DATA_SETS else ""
    roots = [cache_folder(), *([Path(own).expanduser()] if own else [])]
    missing = place if any(os.path.isdir(root / folder) for root in roots) else folder
    raise ModelError(f"data: {missing} is not here: {fetch}set OCP_DATA_DIR to a folder that holds it")
