"""Which stored run a new run on a simulator continues.

A larger budget or a newer solver gives a run a new id. It then takes over the record of its predecessor: the run that
differs from it in nothing else. Both have one lineage, which is the id of the first of them.
"""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from optarena.solvers.methods.declaration import Family
from optarena.solvers.methods.options import build_options
from optarena.solvers.problems.simulator.program import is_reference
from optarena.solvers.referee.rules import Rules
from optarena.solvers.stored.problem_rows import problem_identity
from optarena.solvers.studies.run_spec import RunSpec, problem_revision, rules_of, run_id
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


def starting_points(study: Study, connection: DuckDBPyConnection) -> Iterator[tuple[str, RunSpec, StartingPoint]]:
    """Yield the id, spec and starting point of each of the study's runs on a simulator that is not done."""
    specs = {c.spec.fingerprint(): c.spec for c in study.cells if problem_revision(c.spec.problem) and not c.skip}
    stored = simulator_run_rows(connection, study.name, study.seeds) if specs else []
    by_id = {row.run: row for row in stored}
    for fingerprint, spec in specs.items():
        kin = [row for row in stored if _may_precede(row, spec) and (row.cost or row.state is not RunState.QUEUED)]
        for seed in study.seeds:
            run = run_id(fingerprint, seed)
            if own := by_id.get(run):
                if own.state is not RunState.DONE:
                    rows = stored_evaluations(connection, own.run_key)
                    yield run, spec, StartingPoint(own.lineage, rows, False, own.definition.get("from_revision"))
            elif best := max((row for row in kin if row.seed == seed), key=_merit, default=None):
                rows = _within(stored_evaluations(connection, best.run_key), spec.rules)
                revision = best.definition["solver"]["revision"]
                older = str(revision) if revision != spec.solver.revision else best.definition.get("from_revision")
                yield run, spec, StartingPoint(best.lineage, rows, True, older)
            else:
                yield run, spec, StartingPoint(run, SCHEMA.empty_table(), True, is_first=True)


def _may_precede(row: SimulatorRunRow, spec: RunSpec) -> bool:
    solver, options = row.definition["solver"], asdict(spec.options)
    revision = row.simulator
    return (
        (solver["id"], revision) == (spec.solver.id, problem_revision(spec.problem))
        # Changed code in a notebook never passes as the old.
        and (solver["revision"] == spec.solver.revision or not is_reference(spec.solver.revision))
        # A newer solver may have gained or lost options.
        and all(options.get(name, value) == value for name, value in solver["options"].items())
        and (solver["revision"] != spec.solver.revision or _are_defaults(spec, options.keys() - solver["options"]))
        and _differ_only_in_limits(rules_of(row.definition), spec.rules)
        and (solver["revision"] == spec.solver.revision or _outlives_upgrade(row, spec))
        and problem_identity(row.definition["problem"]["document"], revision)
        == problem_identity(spec.problem.document, revision)
    )


def _are_defaults(spec: RunSpec, names: set[str]) -> bool:
    defaults = asdict(build_options(spec.solver.options_type, {}))
    return all(getattr(spec.options, name) == defaults[name] for name in names)


def _outlives_upgrade(row: SimulatorRunRow, spec: RunSpec) -> bool:
    """Tell whether a run passes to a changed solver.

    A finished one does only within its own study, and not where the user has edited the solver to see what it does now.
    """
    if row.state is not RunState.DONE:
        return True
    is_built_in = spec.solver.family is not Family.OWN and spec.solver.file is None
    return row.in_study and (is_built_in or spec.rules.budget > row.definition["rules"]["budget"])


def _differ_only_in_limits(old: Rules, new: Rules) -> bool:
    """Compare two sets of rules. A `max_calls` that is new or lower counts only new calls, so it begins a new run."""
    is_raised = old.max_calls is not None and (new.max_calls or math.inf) > old.max_calls
    max_calls = new.max_calls if is_raised else old.max_calls
    return replace(old, budget=new.budget, iterations=new.iterations, max_ncc=new.max_ncc, max_calls=max_calls) == new


def _merit(row: SimulatorRunRow) -> tuple[int, bool, int]:
    return row.cost, row.state.is_active, row.run_key


def _within(rows: pa.Table, rules: Rules) -> pa.Table:
    return rows.slice(0, min(np.searchsorted(rows[name].to_numpy(), limit, "right") for name, limit, _ in rules.limits))
