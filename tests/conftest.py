import os
import sys

import pytest
from hypothesis import settings

# Small matrices are faster on one thread, and parallel test processes then do not compete.
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def main_module():
    """Put back the module that Streamlit's AppTest replaces, or a later test's workers would run its script."""
    main = sys.modules["__main__"]
    yield
    sys.modules["__main__"] = main


@pytest.fixture
def workspace(tmp_path):
    from optarena.store import Workspace  # after the thread limits above

    return Workspace(tmp_path / "workspace")
