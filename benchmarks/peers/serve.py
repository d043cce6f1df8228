"""Usage: serve.py PEER. Print the peer's meshes, then solve each `[case, mesh]` that arrives as a line of JSON."""

import importlib
import json
import os
import sys
import time

from cases import CASES

replies = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)
peer = importlib.import_module(f"with_{sys.argv[1]}")
# Loading the solver's libraries is not charged to the first problem.
peer.solve(CASES["lqr-hager"], peer.MESHES[0])
print(json.dumps(peer.MESHES), file=replies, flush=True)
for line in sys.stdin:
    name, mesh = json.loads(line)
    began = time.perf_counter()
    try:
        objective, fractions, controls = peer.solve(CASES[name], mesh)
        seconds = time.perf_counter() - began
        reply = {"objective": float(objective), "fractions": fractions.tolist(), "controls": controls.tolist()}
    except Exception as error:  # GEKKO raises nothing narrower.
        seconds, reply = time.perf_counter() - began, {"failure": " ".join(str(error).split())[-120:]}
    print(json.dumps({**reply, "seconds": seconds}), file=replies, flush=True)
