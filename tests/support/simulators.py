"""A small simulator that logs its calls, and can be told to misbehave."""

import json
import sys
import time

import psutil
import tomli_w

_SCRIPT = """
import json, os, sys, time
here = os.path.dirname(__file__)
inputs = json.load(sys.stdin)
x, y = inputs["x"], inputs["y"]
with open(os.path.join(here, "calls.log"), "a") as log:
    log.write(json.dumps([x, y, os.getpid()]) + "\\n")
outputs = {{"height": (x - 0.3) ** 2 + (y - 0.6) ** 2, "load": x + y}}
{extra}
print("meshing...")
print(json.dumps(outputs))
"""
# The first point of seed 0 waits until there is a file named go.
HOLD_FIRST_POINT = "while abs(x - 0.637) < 0.001 and not os.path.exists(os.path.join(here, 'go')): time.sleep(0.02)"
DOCUMENT = {
    "name": "bowl",
    "command": [sys.executable, "-S", "model.py"],
    "minimize": "height",
    "constraints": ["load <= limit"],
    "variables": {"x": [0, 1], "y": [0, 1]},
    "parameters": {"limit": 0.8},
}


def write_simulator(folder, extra="", **keys):
    """The path of a problem file. `extra` is code that runs just before the script prints its `outputs`."""
    (folder / "model.py").write_text(_SCRIPT.format(extra=extra))
    document = {key: value for key, value in (DOCUMENT | keys).items() if value is not None}
    (folder / "bowl.toml").write_text(tomli_w.dumps(document))
    return folder / "bowl.toml"


def calls(folder):
    """`[x, y, pid]` for each call so far."""
    log = folder / "calls.log"
    return [json.loads(line) for line in log.read_text().split("\n")[:-1]] if log.exists() else []


def stored_calls(workspace):
    with workspace.connect() as connection:
        return connection.sql("SELECT count(*) FROM stored.calls").fetchall()[0][0]


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result
