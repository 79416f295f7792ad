"""The command line, with runs computed in the test's own process."""

from unittest.mock import patch

import pytest
import tomli_w

from optarena.dashboard.cli import main
from optarena.solvers.execution.pool import Pool
from optarena.solvers.execution.worker import work


@pytest.fixture
def optarena(tmp_path, capsys, monkeypatch):
    """Gives the exit code, the output and the messages of a command, which is run in `tmp_path`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPTARENA_WORKSPACE", str(tmp_path / "workspace"))

    def call(*words):
        with patch.object(Pool, "start_workers", lambda pool: work(pool.workspace, "0")):
            return main(list(map(str, words))), *capsys.readouterr()

    return call


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content if isinstance(content, str) else tomli_w.dumps(content), "utf-8")
    return path
