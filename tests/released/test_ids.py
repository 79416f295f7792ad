"""Run ids and simulator cache keys, as the first release computed them. Stored results are found by these."""

import pytest
from support.studies import queue

from optarena.solvers import get_problem
from optarena.solvers.evaluation.cache import point_key
from optarena.solvers.problems.simulator.model import simulator_of

SOLVER = b"""from dataclasses import dataclass
from optarena.solvers import option, solver

@dataclass(frozen=True)
class Options:
    step: float = option(0.5, "Step.")

@solver("mine"%s)
def mine(referee, rng, options: Options):
    referee.evaluate(rng.random(referee.dimension))
"""
PROBLEM = b"""minimize = "mass"
constraints = ["stress <= limit"]
%s
[variables]
x = [0, 1]
y = [-2, 2]
[parameters]
limit = 3
load = 2.5
"""
CAN = {
    "name": "can",
    "maximize": "volume",
    "constraints": {"sheet": "2*pi*r*(r + h) <= area", "shape": "h == 2 * r"},
    "variables": {"r": [1, 10], "h": [1, 20]},
    "parameters": {"area": 300},
    "let": {"volume": "pi * r**2 * h"},
}
STUDIES = {
    "plain": ({}, "4a2330095d45a89bb613"),
    "seed": ({"seeds": [4_000_000_000]}, "0d7be72887708b68ea47"),
    "built-in solver": ({"solvers": ["random"]}, "ef5fb7dfac0a8ae559e9"),
    "hashed solver": ({"solvers": ["hashed.py"]}, "7b7d11fa5b64db89f4d9"),
    "options": ({"solvers": [{"id": "stated.py", "options": {"step": 0.25}}]}, "025cc0eccf502d3c146a"),
    "formulas": ({"problems": [{"definition": CAN}]}, "70c5d95ebbd4c72cfef4"),
    "cost": ({"cost": "objective", "max_ncc": 500, "tolerance": 1e-3, "iterations": 7}, "532fdc2557b6fc544c3a"),
    "design size": ({"design": {"size": "3*d", "infeasible": True}}, "65ff9015b035fd883202"),
    "design points": ({"design": {"points": [[1, 2], [0.5, 3]]}}, "1f4ebc9a86c75ce87767"),
    "stop": ({"stop": {"f_error": 0.01, "x_box": 0.1, "stagnation": 5, "feasible": True}}, "a3c8d2818651c0cedaa0"),
    "command": ({"problems": ["command.toml"]}, "01878b408879102229ee"),
    "function": ({"problems": ["function.toml"]}, "3e8adfb3d0effcdc7125"),
}


@pytest.fixture
def project(tmp_path):
    files = {
        "stated.py": SOLVER % b", revision=3",
        "hashed.py": SOLVER % b"",
        "model.py": b"def simulate(inputs):\n    return {}\n",
        "mesh.dat": b"1 2 3\n",
        "command.toml": PROBLEM % b'command = ["python", "model.py"]\nsources = ["mesh.dat"]\ntimeout = 60',
        "function.toml": PROBLEM % b'function = "model.py:simulate"\nsend = ["load"]',
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


@pytest.mark.parametrize(("changes", "expected"), STUDIES.values(), ids=STUDIES)
def test_run_ids(workspace, project, changes, expected):
    queue(workspace, project, **{"problems": ["g24"], "solvers": ["stated.py"], "seeds": 1, "budget": 20} | changes)
    assert workspace.table("trial", "runs")["run"].tolist() == [expected]


@pytest.mark.parametrize(
    ("file", "inputs", "revision", "key"),
    [
        ("command.toml", {"x": 0.1, "y": -0.0}, "4d4dfedb9eec2c04e567", "4f3ad139075262ff12de"),
        ("function.toml", {"x": 1, "y": 1e-7, "load": 2.5}, "a246fef1a4e337698faf", "8a010e2a492b85ef8f57"),
    ],
)
def test_simulator_cache_keys(project, file, inputs, revision, key):
    simulator = simulator_of(get_problem(project / file))
    assert (simulator.revision, point_key(simulator, inputs)) == (revision, key)
