"""A manual study in a folder, worked on with the commands as a laboratory would."""

import io
from contextlib import redirect_stderr, redirect_stdout

import pandas as pd
import tomli_w

from optarena.dashboard.cli import main
from optarena.solvers import Optimizer
from optarena.store import Workspace


class Laboratory:
    def __init__(self, folder, workspace="work"):
        self.folder, self.workspace = folder, Workspace(folder / workspace)
        self.file = folder / "lab.toml"
        self.file.write_text('name = "lab"\nproblems = ["p.toml"]\n')

    def define(self, **keys):
        document = {"manual": True, "maximize": "y", "variables": {"t": [20, 100]}} | keys
        (self.folder / "p.toml").write_text(tomli_w.dumps(document))
        return self

    def run(self, *words, status=0):
        """Give all that a command prints."""
        with redirect_stdout(printed := io.StringIO()), redirect_stderr(printed):
            found = main([*map(str, words), "--workspace", str(self.workspace.folder)])
        assert found == status, printed.getvalue()
        return printed.getvalue()

    def table(self, *words):
        with redirect_stdout(printed := io.StringIO()), redirect_stderr(io.StringIO()):
            assert not main([*map(str, words), "--workspace", str(self.workspace.folder)])
        return pd.read_csv(io.StringIO(printed.getvalue()))

    def tell(self, sheet, *flags, status=0):
        text = sheet if isinstance(sheet, str) else sheet.to_csv(index=False)
        (path := self.folder / "sheet.csv").write_text(text, encoding="utf-8")
        return self.run("tell", self.file, path, *flags, status=status)

    def refuse(self, sheet, *flags):
        """Give the message, having seen that nothing changed."""
        self.run("run", self.file)
        before, message = self.optimizer.changes, self.tell(sheet, *flags, status=2)
        assert len(self.optimizer.changes) == len(before)
        return message

    def ask(self, *flags):
        return self.table("ask", self.file, *flags)

    @property
    def optimizer(self):
        return Optimizer(workspace=self.workspace, name="lab")

    @property
    def result(self):
        return self.optimizer.result

    def trials(self, *columns):
        """Give these columns of each trial, with None for an empty cell."""
        table = self.optimizer.trials[list(columns)].astype(object)
        return [tuple(row) for row in table.where(table.notna(), None).to_numpy()]
