"""A stored run is reused by its solver's revision, so a solver that behaves differently needs a new one."""

import numpy as np
import pytest
from support.short_histories import FEWEST_STEPS, design_size, recorded, short_history

from optarena.solvers.methods.registry import all_solvers


@pytest.mark.parametrize("solver", all_solvers().values(), ids=all_solvers())
def test_a_solver_behaves_as_its_revision_did(solver):
    if solver.install_command:
        pytest.skip(f"needs {solver.install_command}")
    record = recorded(solver)
    assert record["revision"] == solver.revision, f"run: python tests/support/short_histories.py {solver.id}"
    assert len(record["x"]) >= design_size(solver) + FEWEST_STEPS
    np.testing.assert_allclose(
        short_history(solver, record["seed"])[: len(record["x"])],
        record["x"],
        rtol=0,
        atol=record["tolerance"],
        err_msg=f"{solver.id} behaves differently; raise its revision",
    )
