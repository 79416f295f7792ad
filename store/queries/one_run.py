"""One run, read for inspection. Objectives are in the problem's own direction, and no reading grows with the run."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from optarena.store.codes import Assessment, StopReason, remarks_from_json
from optarena.store.db.lists import to_matrix, widest
from optarena.store.errors import StoreError
from optarena.store.queries.trials import averaged_evaluations
from optarena.store.queue.storage import Storage

OUTCOMES = ("feasible", "infeasible", "unchecked", "failed")  # unchecked: its constraints are not known
_MOST_OUTPUTS = 200  # of each row in a table of many
_JSON_COLUMNS = ("document", "definition", "provenance")
_ROWS = """WITH improvements AS (
        SELECT evaluation, f AS best FROM stored.front WHERE run_key = $key AND is_feasible(violation, $tolerance)
        QUALIFY f < coalesce(min(f) OVER (ORDER BY evaluation ROWS UNBOUNDED PRECEDING EXCLUDE CURRENT ROW), 'inf')
    ), judged AS NOT MATERIALIZED (
        SELECT evaluation, iteration, cost, phase,
            CASE WHEN error IS NOT NULL THEN 'failed' WHEN violation IS NULL THEN 'unchecked'
                WHEN is_feasible(violation, $tolerance) THEN 'feasible' ELSE 'infeasible' END AS outcome,
            best IS NOT NULL AS improved, $sign * best AS best_so_far, $sign * f AS f, violation, error,
            solver_seconds, evaluation_seconds, x, g, outputs
        FROM {rows} LEFT JOIN improvements USING (evaluation) WHERE run_key = $key
    )"""


@dataclass(frozen=True)
class StoredRun:
    """A run under the labels of one study. What an imported run does not have is None or empty."""

    run: str
    run_key: int
    study: str
    problem: str
    problem_key: str
    solver: str
    solver_id: str
    seed: int
    state: str
    reason: str | None
    stop: StopReason | None
    imported: bool
    budget: int
    cost_model: str
    tolerance: float
    dimension: int | None
    n_constraints: int | None
    sign: float
    best_known: float | None
    evaluations: int
    iterations: int
    nfe: int
    ncc: int
    cost: int
    failures: int
    solver_seconds: float | None
    evaluation_seconds: float | None
    document: dict[str, Any]
    definition: dict[str, Any]
    provenance: dict[str, Any]
    remarks: dict[str, int]
    assessment: Assessment
    repeatable: bool


@dataclass(frozen=True)
class Evaluations:
    """Rows of a run in their order. `x`, `g` and `outputs` have a row for each of `table`, with NaN if unknown."""

    table: pd.DataFrame
    x: NDArray[np.float64]
    g: NDArray[np.float64]
    outputs: pd.DataFrame

    def __len__(self) -> int:
        return len(self.table)

    @property
    def has_x(self) -> NDArray[np.bool_]:
        return _whole(self.x)

    @property
    def has_g(self) -> NDArray[np.bool_]:
        return _whole(self.g)

    def where(self, rows: Any) -> "Evaluations":
        rows = np.asarray(rows)
        table, outputs = (part.iloc[rows].reset_index(drop=True) for part in (self.table, self.outputs))
        return Evaluations(table, self.x[rows], self.g[rows], outputs)


def studies_with(workspace: Storage, run: str) -> list[str]:
    """Newest first."""
    query = "SELECT study FROM stored.studies SEMI JOIN (FROM stored.members WHERE run = ?) USING (study)"
    with workspace.connect() as connection:
        return [study for (study,) in connection.execute(f"{query} ORDER BY created DESC", [run]).fetchall()]


def runs_of(workspace: Storage, study: str) -> pd.DataFrame:
    """The labels of each run, by its position in the study."""
    query = "SELECT position, run, problem, solver, seed, evaluations FROM stored.study_runs WHERE study = ? ORDER BY 1"
    with workspace.connect() as connection:
        return connection.execute(query, [study]).df().set_index("position")


def read_run(workspace: Storage, study: str, position: int) -> StoredRun:
    names = [field.name for field in fields(StoredRun)]
    query = f"""SELECT {", ".join(names)} FROM (
            SELECT r.* REPLACE (r.sign * r.best_known AS best_known, coalesce(r.repeatable, true) AS repeatable),
                p.document
            FROM stored.study_runs r JOIN stored.problems p USING (problem_key) WHERE study = ? AND position = ?
        )"""
    with workspace.connect() as connection:
        found = connection.execute(query, [study, position]).fetchall()
    if not found:
        raise StoreError(f"this run is no longer in the study '{study}'")
    row = dict(zip(names, found[0], strict=True))
    row |= {"remarks": remarks_from_json(row["remarks"]), "assessment": Assessment.from_json(row["assessment"])}
    row["stop"] = StopReason.of(row["stop"])
    return StoredRun(**row | {name: json.loads(row[name] or "{}") for name in _JSON_COLUMNS})


def best_evaluation(workspace: Storage, run: StoredRun) -> Evaluations:
    """Read the best feasible row, or else the least violated. No row where none has both `f` and `g`.

    A told one has the means of its `replicates`, with the `std` of `f`.
    """
    query = """FROM judged JOIN (SELECT evaluation, replicates, std FROM {rows}) USING (evaluation) WHERE evaluation = (
        SELECT evaluation FROM stored.front WHERE run_key = $key
        ORDER BY if(is_feasible(violation, $tolerance), 0, violation), f, evaluation LIMIT 1)"""
    with workspace.connect() as connection, averaged_evaluations(connection, [run.run_key]) as rows:
        return _evaluations(workspace, run, query.format(rows=rows), rows)


def best_run(workspace: Storage, study: str) -> int | None:
    """The position of the run with the best feasible row of a study on one problem, or else the least violated."""
    query = """SELECT position FROM stored.study_runs JOIN stored.front USING (run_key) WHERE study = ?
        ORDER BY if(is_feasible(violation, tolerance), 0, violation), f, position LIMIT 1"""
    with workspace.connect() as connection:
        return next((int(position) for (position,) in connection.execute(query, [study]).fetchall()), None)


def thinned_evaluations(workspace: Storage, run: StoredRun, most: int) -> Evaluations:
    """Every row of a short run. Of a long one, about `most` of each kind, evenly spread and with the first and last.

    Improvements, failures and rows with an objective are kinds of their own, so cheap checks do not crowd them out.
    """
    return _evaluations(workspace, run, """FROM judged WHERE evaluation IN (
        SELECT evaluation FROM judged
        WINDOW kind AS (PARTITION BY improved, outcome = 'failed', f IS NULL)
        QUALIFY (row_number() OVER (kind ORDER BY evaluation) - 1) % ceil(count(*) OVER kind / $most) = 0
            OR evaluation = max(evaluation) OVER kind
        ) ORDER BY evaluation""", most=most)  # fmt: skip


def evaluations_from(
    workspace: Storage, run: StoredRun, first: int, count: int, outcomes: Sequence[str] = OUTCOMES
) -> Evaluations:
    """Up to `count` rows with these outcomes, from the evaluation numbered `first` on."""
    query = """FROM judged WHERE evaluation >= $first AND list_contains($outcomes, outcome)
        ORDER BY evaluation LIMIT $count"""
    return _evaluations(workspace, run, query, first=first, count=count, outcomes=list(outcomes))


def phases(workspace: Storage, run: StoredRun) -> pd.DataFrame:
    """What each phase evaluated and achieved, in the order in which they began. Replicates count by their means."""
    query = """SELECT phase, count(*) AS evaluations, min(evaluation) AS first, max(evaluation) AS last,
            count(*) FILTER (outcome = 'feasible') AS feasible, count(error) AS failed,
            count(*) FILTER (improved) AS improvements,
            $sign * min($sign * f) FILTER (outcome = 'feasible') AS best_f,
            sum(solver_seconds) AS solver_seconds, sum(evaluation_seconds) AS evaluation_seconds
        FROM judged GROUP BY phase ORDER BY first"""
    with workspace.connect() as connection, averaged_evaluations(connection, [run.run_key]) as rows:
        return _table(workspace, run, query, rows).to_pandas()


def failure_reasons(workspace: Storage, run: StoredRun, most: int) -> pd.DataFrame:
    """The commonest reasons for which evaluations failed."""
    return _table(workspace, run, """
        SELECT error AS reason, count(*) AS evaluations, min(evaluation) AS first FROM judged
        WHERE error IS NOT NULL GROUP BY error ORDER BY evaluations DESC, first LIMIT $most""", most=most,
    ).to_pandas()  # fmt: skip


def _whole(matrix: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(matrix).all(axis=1) & (matrix.shape[1] > 0))


def _table(workspace: Storage, run: StoredRun, query: str, source: str = "stored.evaluations", **more: Any) -> Any:
    parameters = {"key": run.run_key, "tolerance": run.tolerance, "sign": run.sign, **more}
    with workspace.connect() as connection:
        return connection.sql(f"{_ROWS.format(rows=source)} {query}", params=parameters).to_arrow_table()


def _evaluations(
    workspace: Storage, run: StoredRun, query: str, source: str = "stored.evaluations", **more: Any
) -> Evaluations:
    rows = _table(workspace, run, query, source, **more)
    x, g = (
        to_matrix(rows[name].combine_chunks(), widest(rows[name]) or declared or 0)
        for name, declared in (("x", run.dimension), ("g", run.n_constraints))
    )
    named = [dict((pairs or [])[:_MOST_OUTPUTS]) for pairs in rows["outputs"].to_pylist()]
    outputs = pd.DataFrame(named, index=range(len(rows)), dtype=float)
    return Evaluations(rows.drop_columns(["x", "g", "outputs"]).to_pandas(), x, g, outputs)
