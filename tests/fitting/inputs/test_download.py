import os
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import fitting

TABLE = b"Province/State,Country/Region,Lat,Long,1/22/20,1/23/20\n,Mu,0,0,5,8\n"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        usual = self.server.last if "recovered" in self.path else self.server.others
        status, body, promised = self.server.first.pop() if self.server.first else usual
        self.send_response(status)
        self.send_header("Content-Length", str(promised or len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """Every download in this file goes to this server on loopback."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.others = server.last = (200, TABLE, None)
        server.first = []
        monkeypatch.setattr("fitting.inputs.sources._PAUSES_SECONDS", (0, 0, 0))
        monkeypatch.setenv("OCP_DATA_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("OCP_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("OCP_DATA_DIR", raising=False)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_download_can_be_read_by_name(cli):
    assert "ocp data download jhu" in cli("data", "jhu").err
    assert len(cli("data", "download", "jhu", "--json").json["files"]) == 3
    assert cli("data", "jhu", "--where", "country=Mu").out.splitlines()[-1] == "2020-01-23,8,8,8,-8"


def test_the_data_folder_comes_before_the_cache(tmp_path, monkeypatch):
    fitting.download("italy")
    own = fitting.download("italy", tmp_path / "own")[0]
    assert fitting.find_data("italy").is_relative_to(tmp_path / "cache")
    monkeypatch.setenv("OCP_DATA_DIR", str(tmp_path / "own"))
    assert fitting.find_data("italy") == own
    assert fitting.find_data("jhu") is None


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((404, b"", None), "answered 404"),
        ((503, b"", None), "answered 503 (tried 4 times)"),
        ((200, TABLE, 9999), "broke off"),
        ((200, b"<html>Please log in</html>", None), "did not send a table"),
    ],
)
def test_a_failed_download_keeps_the_earlier_copies(cli, server, tmp_path, answer, message):
    files = fitting.download("jhu")
    server.others, server.last = (200, TABLE.replace(b"8", b"9"), None), answer
    outcome = cli("data", "download", "jhu")
    assert outcome.status == 1 and message in outcome.err
    assert [file.read_bytes() for file in files] == [TABLE] * 3
    assert [path.name for path in (tmp_path / "cache").iterdir()] == ["jhu"]


def test_being_offline_is_said_plainly(cli):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        outcome = cli("data", "download", "italy", "--mirror", f"http://127.0.0.1:{deaf.getsockname()[1]}")
    assert outcome.status == 1 and "offline" in outcome.err and "OCP_DATA_DIR" in outcome.err


def test_an_unknown_data_set(cli):
    outcome = cli("data", "download", "itali")
    assert outcome.status == 2 and "did you mean 'italy'" in outcome.err


def test_a_passing_fault_is_tried_again(server):
    server.first = [(503, b"", None), (200, TABLE, 9999), (429, b"", None)]
    assert [file.read_bytes() for file in fitting.download("jhu")] == [TABLE] * 3


def test_an_old_copy_says_its_age_and_can_be_refreshed(cli, server):
    for file in fitting.download("jhu"):
        os.utime(file, (time.time() - 9.5 * 86_400,) * 2)
    assert "9 days ago; --refresh" in cli("data", "jhu").err
    server.others = server.last = (200, TABLE.replace(b"8", b"9"), None)
    fresh = cli("data", "jhu", "--refresh")
    assert fresh.out.endswith("9,9,9,-9\n") and "ago" not in fresh.err
