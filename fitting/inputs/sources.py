"""The public data sets: where they are published, and where their copies are kept."""

from __future__ import annotations

import os
import tempfile
import time
from datetime import datetime
from pathlib import Path

from ocp.errors import InputError, OcpError, suggestion
from ocp.files import make_folder
from ocp.model.sheets.downloaded import cache_folder

_DPC = "https://raw.githubusercontent.com/pcm-dpc/COVID-19/master"
_JHU = "https://raw.githubusercontent.com/CSSEGISandData/COVID-19/master/csse_covid_19_data/csse_covid_19_time_series"
_NATIONAL, _REGIONAL = "dpc-covid19-ita-andamento-nazionale.csv", "dpc-covid19-ita-regioni.csv"
_POPULATION = "popolazione-istat-regione-range.csv"
_JHU_FILES = [f"time_series_covid19_{measure}_global.csv" for measure in ("confirmed", "deaths", "recovered")]

# Data set -> path in a data folder -> public address.
DOWNLOADS = {
    "italy": {
        f"dpc/{_NATIONAL}": f"{_DPC}/dati-andamento-nazionale/{_NATIONAL}",
        f"dpc/{_REGIONAL}": f"{_DPC}/dati-regioni/{_REGIONAL}",
        f"dpc/{_POPULATION}": f"{_DPC}/dati-statistici-riferimento/{_POPULATION}",
    },
    "jhu": {f"jhu/{name}": f"{_JHU}/{name}" for name in _JHU_FILES},
}
CREDITS = {
    "italy": "Dipartimento della Protezione Civile, CC BY 4.0",
    "jhu": "Center for Systems Science and Engineering at Johns Hopkins University, CC BY 4.0",
}
_PLACES = {"italy": f"dpc/{_NATIONAL}", "italy-regions": f"dpc/{_REGIONAL}", "jhu": "jhu"}
_TIMEOUT_SECONDS = 20
_PAUSES_SECONDS = (0.5, 1.0, 2.0)  # before each further try


def find_data(name: str) -> Path | None:
    """Where "italy", "italy-regions" or "jhu" is: under OCP_DATA_DIR, else in the cache. None if in neither."""
    if name not in _PLACES:
        raise InputError(f"unknown data set {name!r}{suggestion(name, _PLACES)}; there are {', '.join(_PLACES)}")
    own = os.environ.get("OCP_DATA_DIR")
    if own and os.path.exists(path := Path(own).expanduser() / _PLACES[name]):
        return path
    return path if os.path.exists(path := cache_folder() / _PLACES[name]) else None


def locate(source: str | os.PathLike[str], refresh: bool = False) -> tuple[Path, list[str]]:
    """A path that exists stands for itself; otherwise it may name a data set. A remark tells of an old cached copy."""
    name = os.fspath(source)
    if os.path.exists(name) or name not in _PLACES:
        if refresh:
            raise InputError(f"--refresh goes with the name of a public data set: {', '.join(_PLACES)}")
        return Path(name).expanduser() if name.startswith("~/") else Path(name), []
    bundle = name.partition("-")[0]
    if refresh:
        download(bundle)
    found = cache_folder() / _PLACES[name] if refresh else find_data(name)
    if found is None:
        raise InputError(
            f"the data set {name!r} is not here: run `ocp data download {bundle}`, "
            f"or set OCP_DATA_DIR to a folder that holds {_PLACES[name]}"
        )
    if found != cache_folder() / _PLACES[name]:
        return found, []
    fetched = datetime.fromtimestamp(min(file.stat().st_mtime for file in [*found.glob("*.csv")] or [found]))
    age = (datetime.now() - fetched).days
    remark = f"this copy of {name} was downloaded on {fetched.date()}, {age} day{'s' * (age > 1)} ago"
    return found, [f"{remark}; --refresh fetches it again"] if age >= 1 else []


def download(name: str, folder: str | os.PathLike[str] | None = None, *, mirror: str | None = None) -> list[Path]:
    """Fetch "italy" or "jhu" into `folder`, by default the cache, and return the files.

    `mirror`, by default OCP_DATA_URL, is the address of a copy laid out like a data folder.
    Earlier copies are replaced only when every file has arrived.
    """
    if name not in DOWNLOADS:
        raise InputError(f"cannot download {name!r}{suggestion(name, DOWNLOADS)}; choose {' or '.join(DOWNLOADS)}")
    mirror = mirror or os.environ.get("OCP_DATA_URL")
    if mirror and not mirror.startswith(("http://", "https://")):
        raise InputError(f"the mirror {mirror!r} must start with http:// or https://")
    root = make_folder(cache_folder() if folder is None else folder)
    try:
        with tempfile.TemporaryDirectory(dir=root, prefix=".download-") as drafts:
            for place, address in DOWNLOADS[name].items():
                _fetch(f"{mirror.rstrip('/')}/{place}" if mirror else address, Path(drafts, Path(place).name))
            for place in DOWNLOADS[name]:
                make_folder((root / place).parent)
                os.replace(Path(drafts, Path(place).name), root / place)
    except OSError as error:
        raise InputError(f"cannot write to {root}: {error.strerror}") from None
    return [root / place for place in DOWNLOADS[name]]


def _fetch(address: str, draft: Path) -> None:
    from ocp.tables.grid import read_grids
    from ocp.tables.layout import find_table

    for pause in (0, *_PAUSES_SECONDS):
        time.sleep(pause)
        if (fault := _try_once(address, draft)) is None:
            break
    else:
        raise OcpError(f"{fault} (tried {1 + len(_PAUSES_SECONDS)} times)")
    try:
        # A hotel's login page also arrives with status 200.
        is_table = not draft.read_bytes().lstrip().startswith(b"<") and find_table(read_grids(draft))
    except InputError:
        is_table = False
    if not is_table:
        raise OcpError(f"{address} did not send a table; a proxy or a login page may be in the way")


def _try_once(address: str, draft: Path) -> str | None:
    """What went wrong, if another try may mend it."""
    import pooch
    import requests

    try:
        pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(address, str(draft), None)
    except requests.HTTPError as error:
        status = error.response.status_code if error.response is not None else 500
        fault = f"cannot download {address}: the server answered {status}"
        if status < 500 and status not in (408, 429):
            raise OcpError(fault) from None
        return fault
    except (requests.ConnectionError, requests.Timeout):
        return (
            f"cannot reach {address}: this computer is offline, or the server is down. "
            "To work offline, set OCP_DATA_DIR to a folder with copies of the files"
        )
    except requests.RequestException as error:
        return f"the download of {address} broke off ({type(error).__name__})"
    return None
