import os
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest

from ocp.errors import InputError
from ocp.parallel import WorkerLost, run_tasks


def ordered(outcomes):
    return sorted(outcomes, key=lambda outcome: outcome.index)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_failed_task_does_not_lose_the_others(workers):
    outcomes = ordered(run_tasks(lambda x: 6 // x, [1, 0, 2, 3], workers=workers))
    assert [outcome.value for outcome in outcomes] == [6, None, 3, 2]
    assert isinstance(outcomes[1].error, ZeroDivisionError)


def test_one_worker_is_this_process():
    assert [outcome.value for outcome in run_tasks(lambda _: os.getpid(), [0, 1], workers=1)] == [os.getpid()] * 2


@pytest.mark.slow
def test_a_killed_worker_is_replaced_and_its_task_tried_again(tmp_path):
    def task(name):
        if name == "always" or (name == "once" and not (tmp_path / name).exists()):
            (tmp_path / name).touch()
            os._exit(9)
        return name

    outcomes = ordered(run_tasks(task, ["a", "once", "always", "b"], workers=2))
    assert [outcome.value for outcome in outcomes] == ["a", "once", None, "b"]
    assert isinstance(outcomes[2].error, WorkerLost)


def test_workers_keep_state_have_one_thread_and_print_nothing(capfd):
    seen = []

    def task(x):
        print("noise")
        seen.append(x)
        return len(seen), os.environ["OPENBLAS_NUM_THREADS"]

    values = [outcome.value for outcome in run_tasks(task, range(5), workers=2)]
    assert max(count for count, _ in values) >= 3
    assert {threads for _, threads in values} == {"1"}
    assert capfd.readouterr() == ("", "")


def test_a_result_that_cannot_travel_is_that_tasks_error():
    outcomes = ordered(run_tasks(lambda x: threading.Lock() if x else 5, [0, 1], workers=2))
    assert outcomes[0].value == 5
    assert "cannot send back" in str(outcomes[1].error)


def test_stop_ends_the_workers():
    done = []
    for outcome in run_tasks(lambda s: time.sleep(s) or os.getpid(), [0, 600, 600], workers=2, stop=lambda: done):
        done.append(outcome.value)
    assert len(done) == 1
    with pytest.raises(ProcessLookupError):
        os.kill(done[0], 0)


def test_an_unguarded_script_runs_once_and_stops_on_ctrl_c(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import signal, time\nfrom ocp.parallel import run_tasks\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def nap(s):\n    time.sleep(s)\n    return 'rested'\n"
        "for outcome in run_tasks(nap, [0, 600, 600], workers=2):\n    print(outcome.value, flush=True)\n"
    )
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        assert run.stdout.readline() == "rested\n"
        run.send_signal(signal.SIGINT)
        out, err = run.communicate(timeout=60)
    assert out == ""
    assert "KeyboardInterrupt" in err


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", True])
def test_a_bad_number_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="workers"):
        run_tasks(abs, [1], workers=workers)


@pytest.mark.slow
def test_a_cluster_finishes_although_a_worker_is_killed(cluster):
    address, workers = cluster
    outcomes = []
    for outcome in run_tasks(lambda x: time.sleep(0.1) or 60 // x, range(12), scheduler=address):
        workers[0].kill()
        outcomes.append(outcome)
    assert [outcome.value for outcome in ordered(outcomes)] == [None, *(60 // x for x in range(1, 12))]


def test_an_absent_scheduler_is_bad_input(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("ocp.parallel.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach"):
            list(run_tasks(abs, [1], scheduler=f"tcp://127.0.0.1:{held.getsockname()[1]}"))
