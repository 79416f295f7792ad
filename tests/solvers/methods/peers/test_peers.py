import signal
import subprocess
import sys

import pytest

from optarena.solvers import Problem, minimize
from optarena.solvers.registry import get_solver


@pytest.fixture(params=["egobox", "nomad", "optuna-gp"])
def peer(request):
    if command := get_solver(request.param).install_command:
        pytest.skip(f"needs {command}")
    return request.param


def bowl(x):
    return (x[0] - 3) ** 2 + (x[1] - 3) ** 2, [x[0] + x[1] - 4]


def test_it_quietly_comes_near_an_optimum_on_a_constraint(peer, capfd):
    result = minimize(Problem("bowl", [(0, 5)] * 2, 1, bowl), peer, 40 if peer == "nomad" else 20)
    assert result.feasible and result.fun == pytest.approx(2, abs=0.05)
    assert capfd.readouterr() == ("", "")


def test_ctrl_c_in_an_evaluation_ends_the_run_at_once(peer):
    calls = []

    def interrupted(x):
        calls.append(x)
        if len(calls) == 12:
            signal.raise_signal(signal.SIGINT)
        return bowl(x)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            minimize(Problem("bowl", [(0, 5)] * 2, 1, interrupted), peer, 50)
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(calls) == 12


def test_loading_the_registry_imports_no_optimiser_package():
    code = "import sys; from optarena.solvers.registry import all_solvers; all_solvers(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "optarena.solvers.methods.peers.nomad" in loaded
    assert not {"pymoo", "egobox", "optuna", "torch", "PyNomad"} & set(loaded)
