"""Which stored run a new run on a simulator continues.

A larger budget or a newer solver gives a run a new id. It then takes over the record of its predecessor: the run that
differs from it in nothing else. Both have one lineage, which is the id of the first of them.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from optarena.solvers.methods.declaration import Family
from optarena.solvers.methods.options import build_options
from optarena.solvers.problems.simulator.program import is_reference
from optarena.solvers.referee.rules import MAX_NCC, Rules
from optarena.solvers.stored.problem_rows import problem_identity
from optarena.solvers.studies.pairing import Pairing, rules_of, run_id, simulator_revision
from optarena.solvers.studies.study import Study
from optarena.store.db.evaluation_rows import SCHEMA, stored_evaluations
from optarena.store.db.states import RunState
from optarena.store.queries.runs import SimulatorRunRow, simulator_run_rows


@dataclass(frozen=True)
class StartingPoint:
    """Where a run of a study starts. `rows` are its own or, where it `is_new`, those that it takes over."""

    lineage: str
    rows: pa.Table
    is_new: bool
    from_revision: str | None = None  # the predecessor's revision of the solver, where that is another
    is_first: bool = False  # of its lineage

    @property
    def job_keys(self) -> dict[str, str]:
        return {"lineage": self.lineage} | ({"from_revision": self.from_revision} if self.from_revision else {})

    def last(self, counter: str) -> int:
        return int(self.rows[counter][-1].as_py()) if len(self.rows) else 0


def starting_points(study: Study, connection: DuckDBPyConnection) -> Iterator[tuple[str, Pairing, StartingPoint]]:
    """The id, pairing and starting point of each of the study's runs on a simulator that is not done."""
    pairings = {c.pairing.fingerprint(): c.pairing for c in study.cells if _revision(c.pairing) and not c.skip}
    stored = simulator_run_rows(connection, study.name, study.seeds) if pairings else []
    by_id = {row.run: row for row in stored}
    for fingerprint, pairing in pairings.items():
        kin = [row for row in stored if _may_precede(row, pairing) and (row.cost or row.state is not RunState.QUEUED)]
        for seed in study.seeds:
            run = run_id(fingerprint, seed)
            if own := by_id.get(run):
                if own.state is not RunState.DONE:
                    rows = stored_evaluations(connection, own.run_key)
                    yield run, pairing, StartingPoint(_lineage(own), rows, False, own.definition.get("from_revision"))
            elif best := max((row for row in kin if row.seed == seed), key=_merit, default=None):
                rows = _within(stored_evaluations(connection, best.run_key), pairing.rules)
                revision = best.definition["solver"]["revision"]
                older = str(revision) if revision != pairing.solver.revision else best.definition.get("from_revision")
                yield run, pairing, StartingPoint(_lineage(best), rows, True, older)
            else:
                yield run, pairing, StartingPoint(run, SCHEMA.empty_table(), True, is_first=True)


def _may_precede(row: SimulatorRunRow, pairing: Pairing) -> bool:
    solver, options = row.definition["solver"], asdict(pairing.options)
    revision = simulator_revision(row.definition)
    return (
        (solver["id"], revision) == (pairing.solver.id, _revision(pairing))
        # Changed code in a notebook never passes as the old.
        and (solver["revision"] == pairing.solver.revision or not is_reference(pairing.solver.revision))
        # A newer solver may have gained or lost options.
        and all(options.get(name, value) == value for name, value in solver["options"].items())
        and (
            solver["revision"] != pairing.solver.revision or _are_defaults(pairing, options.keys() - solver["options"])
        )
        and _unlimited(rules_of(row.definition)) == _unlimited(pairing.rules)
        and (solver["revision"] == pairing.solver.revision or _outlives_upgrade(row, pairing))
        and problem_identity(row.definition["problem"]["document"], revision)
        == problem_identity(pairing.problem.document, revision)
    )


def _revision(pairing: Pairing) -> str | None:
    """That of the simulator, or of the Python function that stands for one."""
    return simulator_revision({"revisions": pairing.revisions()})


def _are_defaults(pairing: Pairing, names: set[str]) -> bool:
    defaults = asdict(build_options(pairing.solver.options_type, {}))
    return all(getattr(pairing.options, name) == defaults[name] for name in names)


def _outlives_upgrade(row: SimulatorRunRow, pairing: Pairing) -> bool:
    """A finished run passes to a changed solver only within its own study, and not where the user has edited the
    solver to see what it does now."""
    if row.state is not RunState.DONE:
        return True
    is_built_in = pairing.solver.family is not Family.OWN and pairing.solver.file is None
    return row.in_study and (is_built_in or pairing.rules.budget > row.definition["rules"]["budget"])


def _unlimited(rules: Rules) -> Rules:
    return replace(rules, budget=1, iterations=None, max_ncc=MAX_NCC)


def _merit(row: SimulatorRunRow) -> tuple[int, bool, int]:
    return row.cost, row.state.is_active, row.run_key


def _lineage(row: SimulatorRunRow) -> str:
    return str(row.definition.get("lineage", row.run))


def _within(rows: pa.Table, rules: Rules) -> pa.Table:
    return rows.slice(0, min(np.searchsorted(rows[name].to_numpy(), limit, "right") for name, limit, _ in rules.limits))
