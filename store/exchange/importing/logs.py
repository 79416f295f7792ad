"""Runs as another tool logged them, turned into a study in the store's terms."""

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from optarena.store.codes import Remark, remarks_from_json, remarks_to_json
from optarena.store.db.evaluation_rows import SCHEMA, to_table
from optarena.store.errors import StoreError
from optarena.store.exchange.importing.evidence import StatedBest, require_best
from optarena.store.exchange.importing.incoming import Incoming, Report, content_id, imported_key, require_run_count
from optarena.store.exchange.importing.source import Source, clean_label, shown
from optarena.store.queries.studies import StudyRecord

TOLERANCE = 1e-6

_NAMES_A_RUN = re.compile(
    r"(?i)(?<![a-z])(seed|run|rep|repeat|repetition|instance|iid|date|time|timestamp|host)(?![a-z])"
)

# Given the labels of problems, each with the optimum that the source states or None, the id and the row of
# `stored.problems` of those that are known.
Catalogue = Callable[[Mapping[str, float | None]], Mapping[str, tuple[str, Mapping[str, Any]]]]


@dataclass(frozen=True)
class Log:
    """One run. `columns` has `evaluation` (rising), `f` in the log's own direction and the matrices `x` and `g`.

    It may have `violation`, which stands in for `g`, and any other column of the store's evaluations. NaN is a value
    that was not given, and an infinite one fails its row.
    """

    place: str
    solver: str
    problem: str
    seed: int | None
    columns: Mapping[str, NDArray[Any]]
    maximize: bool | None = None
    variables: Sequence[str] = ()
    length: int = 0  # the run's evaluations, where the log may end before them
    dimension: int | None = None
    best_known: float | None = None
    may_hide_constraints: bool = False
    rules: Mapping[str, Any] = field(default_factory=dict)  # columns of `stored.runs`
    outputs: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    settings: Mapping[str, str] = field(default_factory=dict)  # of the solver
    loose_seed: bool = False  # runs that share such a seed are numbered instead
    stated_best: StatedBest | None = None
    is_error: bool = False  # `f` is the distance to the optimal value, which the source may give as `optimum`
    optimum: float | None = None
    x_digits: int | None = None  # where `x` has fewer than six significant digits


def assemble(
    source: Source, kind: str, logs: Sequence[Log], maximize: bool | None, catalogue: Catalogue, report: Report
) -> Incoming:
    require_run_count(source.name, len(logs))
    by_problem = defaultdict(list)
    for log in logs:
        by_problem[log.problem].append(log)
    known_problems = catalogue({label: group[0].optimum for label, group in by_problem.items()})
    problems, runs, members, rows, labels = {}, [], [], {}, set(by_problem)
    for label, group in by_problem.items():
        group = _with_seeds(_with_equal_widths(group))
        known = known_problems.get(label)
        problem = _problem(group, maximize, known, report)
        name = known[0] if known and problem["document"] and known[0] not in labels else label
        labels.add(name)
        key = problem["problem_key"]
        problems[key] = problem
        for log in group:
            table = _rows(log, problem)
            run = _run(log, problem, table)
            if log.stated_best:
                f = problem["sign"] * table["f"].to_numpy()
                f = np.where(np.isnan(f), np.nan, log.columns["f"]) if log.is_error else f
                require_best(log.place, log.stated_best, f, table["violation"].to_numpy() <= 0, problem["sign"])
            run["run"] = content_id(name + key, run, table)
            runs.append(run)
            rows[run["run"]] = table
            members.append({"run": run["run"], "problem_key": key, "problem": name, "solver": log.solver})
            for remark in () if log.is_error else remarks_from_json(run["remarks"]):
                report.note(remark)
    _note_emptiness(list(rows.values()), report)
    # Rows are stored together, and so need the same keys.
    unknown = dict.fromkeys(column for problem in problems.values() for column in problem)
    record = StudyRecord(
        source.stem, None, None, [unknown | p for p in problems.values()], runs, members, imported=True
    )
    roles = {role: list(columns) for role, columns in report.roles.items()}
    return Incoming(
        kind, source.name, record, rows, list(report.notes), (), roles, " ".join(dict.fromkeys(report.run_rules))
    )


def with_settings_in_labels(logs: list[Log], report: Report) -> list[Log]:
    """Where runs of one name had different settings on a problem, each setting is a solver: `DE (popsize=20)`."""
    seen: dict[tuple[str, str], Mapping[str, str]] = {}
    differing: dict[str, dict[str, None]] = defaultdict(dict)
    for log in logs:
        first = seen.setdefault((log.solver, log.problem), log.settings)
        for name in {**first, **log.settings}:
            value = log.settings.get(name, "")
            if value != first.get(name, "") and not _NAMES_A_RUN.search(
                name if name == "folder" else f"{name} {value}"
            ):
                differing[log.solver][name] = None
    for solver, names in differing.items():
        if len(names) > 1:
            names.pop("folder", None)
        report.note(
            f"Runs of {shown(solver)} differ in {', '.join(names)}, and are kept apart. Pool them with --solver."
        )

    def label(log: Log) -> str:
        settings = ", ".join(f"{name}={log.settings.get(name, '')[:60]}" for name in differing.get(log.solver, ()))
        return clean_label(f"{log.solver} ({settings})") if settings else log.solver

    return [replace(log, solver=label(log)) for log in logs]


def _note_emptiness(tables: Sequence[pa.Table], report: Report) -> None:
    if not any(table["f"].null_count < len(table) for table in tables):
        report.note("No evaluation has a value of f. Check that the right column was taken.")
    elif not any((table["violation"].to_numpy() <= TOLERANCE).any() for table in tables):
        report.note('No point is feasible. If g >= 0 is feasible in the source, state that with --constraint "g >= 0".')


def _with_equal_widths(group: list[Log]) -> list[Log]:
    """A run may lack `x` or `g` altogether, but may not have more or fewer of them than others on its problem."""
    columns = [dict(log.columns) for log in group]
    for name, what in {"x": "variables", "g": "constraints"}.items():
        widths = {own[name].shape[1]: log for own, log in zip(columns, group, strict=True) if own[name].shape[1]}
        if len(widths) > 1:
            cases = " but ".join(f"{width} for {_describe(log)}" for width, log in list(widths.items())[:2])
            raise StoreError(f"the number of {what} is {cases}. Give different problems different names")
        for own in columns:
            if widths and not own[name].shape[1]:
                own[name] = np.full((len(own["f"]), *widths), np.nan)
    return [replace(log, columns=own) for log, own in zip(group, columns, strict=True)]


def _with_seeds(group: list[Log]) -> list[Log]:
    """Runs without a seed are numbered."""
    uses = Counter((log.solver, log.seed) for log in group if log.loose_seed)
    repeated = {solver for (solver, _), count in uses.items() if count > 1}
    group = [replace(log, seed=None) if log.loose_seed and log.solver in repeated else log for log in group]
    taken: dict[tuple[str, int], Log] = {}
    for log in group:
        if log.seed is not None and (other := taken.setdefault((log.solver, log.seed), log)) is not log:
            raise StoreError(
                f"the run {_describe(other)} is also in {log.place}. Give each run its own seed, or import one "
                "file or sheet (--sheet) at a time"
            )
    numbered, counts = [], defaultdict[str, int](int)
    for log in group:
        if log.seed is None:
            while (log.solver, counts[log.solver]) in taken:
                counts[log.solver] += 1
            log = taken[log.solver, counts[log.solver]] = replace(log, seed=counts[log.solver])
        numbered.append(log)
    return numbered


def _describe(log: Log) -> str:
    return f"{shown(log.solver)} on {shown(log.problem)}, seed {log.seed or 0} ({log.place})"


def _problem(
    group: list[Log], maximize: bool | None, known: tuple[str, Mapping[str, Any]] | None, report: Report
) -> dict[str, Any]:
    first = group[0]
    stated = {log.maximize for log in group} - {None} if maximize is None else {maximize}
    if len(stated) > 1:
        raise StoreError(f"{first.place}: {shown(first.problem)} is both minimised and maximised; state the direction")
    sign = -1.0 if True in stated else 1.0
    dimension, constraints = first.columns["x"].shape[1] or first.dimension, first.columns["g"].shape[1]
    row = dict.fromkeys(("document", "best_known", "feasible_samples", "samples"))
    if known:
        name, entry = known
        # A single constraint may be the largest of several.
        same_constraints = constraints in (0, min(1, entry["n_constraints"]), entry["n_constraints"])
        same_shape = same_constraints and dimension in (None, entry["dimension"])
        if same_shape and (not stated or sign == entry["sign"]) and _has_optimum(group, entry):
            if first.is_error:
                report.note("The problems are taken for ours of the same suite, function, dimension and instance.")
            else:
                report.note(f"{shown(first.problem)} is taken for our {name}, with its direction and optimum.")
            if 0 < constraints < entry["n_constraints"]:
                report.note(f"The one constraint given for {name} is kept as its violation.")
            return dict(entry)
        report.note(
            f"{shown(first.problem)} differs from our {name} in its direction, its optimum, or its number of "
            "variables or constraints. It is kept as another problem."
        )
    if first.is_error:
        report.note("On a problem that is not one of ours, f is the distance to the optimum, so the optimum is 0.")
    if not stated:
        report.note("The direction is not stated, so f is minimised.")
    if not constraints and any(np.any(log.columns.get("violation", 0) > 0) for log in group):
        constraints = 1
    hidden = not constraints and any(log.may_hide_constraints for log in group)
    row |= {"dimension": dimension, "n_constraints": None if hidden else constraints, "sign": sign}
    row |= {"best_known": None if first.best_known is None else sign * first.best_known}
    return row | {"problem_key": imported_key([first.problem, row])}


def _has_optimum(group: list[Log], problem: Mapping[str, Any]) -> bool:
    """COCO's constrained problems have changed between its versions, and then their optima differ."""
    if not group[0].is_error:
        return True
    optima = [log.optimum for log in group if log.optimum is not None]
    return problem["best_known"] is not None and all(
        math.isclose(o, problem["best_known"], rel_tol=1e-9) for o in optima
    )


def _rows(log: Log, problem: Mapping[str, Any]) -> pa.Table:
    given = log.columns
    number, x, g = given["evaluation"], _points(log, problem), given["g"]
    count, refereed, width = len(number), "nfe" in given, problem["n_constraints"] or 0
    violation = g.max(axis=1) if g.shape[1] else np.full(count, np.nan if "violation" in given else 0.0)
    violation = np.where(np.isnan(violation), given.get("violation", np.nan), violation)
    error = np.full(count, None, object)
    error[np.isinf(g).any(axis=1) | np.isinf(violation)] = "a constraint is not finite"
    # Our own tables have rows that asked for the constraints alone. In any other, a row without f has failed.
    error[np.isinf(given["f"]) if refereed else ~np.isfinite(given["f"])] = "the objective is missing or not finite"
    if "error" in given:
        error = np.where(given["error"].astype(bool), given["error"], error)
    failed = error.astype(bool)
    violation[failed] = np.nan
    if g.shape[1] != width:
        g = violation[:, None] if width == 1 and "violation" in given else np.full((count, 1), np.nan)
    columns = {"iteration": number, "nfe": number, "ncc": number * (width > 0 and _tells_feasibility(log))}
    columns |= {"cost": number, "phase": np.full(count, None), "asked": np.full(count, 3)}
    columns |= dict.fromkeys(("solver_seconds", "evaluation_seconds"), np.full(count, np.nan)) | dict(given)
    if refereed and width:
        columns["asked"] = (np.diff(given["nfe"], prepend=0) > 0) + 2 * (np.diff(given["ncc"], prepend=0) > 0)
    f = problem["sign"] * given["f"]
    columns |= {
        "x": np.where(np.isfinite(x), x, np.nan) if x.shape[1] else np.full((count, 1), np.nan),
        "f": np.where(failed, np.nan, f + problem["best_known"] if log.is_error else f),
        "g": np.where(np.isnan(violation)[:, None], np.nan, g),
        "violation": violation,
        "error": error,
    }
    table = to_table(columns).set_column(0, "evaluation", pa.array(number, pa.int64()))
    table = table.set_column(SCHEMA.get_field_index("origin"), "origin", _imported(count))
    return table.set_column(SCHEMA.get_field_index("outputs"), "outputs", _maps(log.outputs)) if log.outputs else table


@lru_cache(maxsize=16)
def _imported(count: int) -> pa.Array:
    """The column `origin`. Runs of one length share its memory."""
    return pa.repeat("imported", count)


def _maps(outputs: Mapping[str, NDArray[np.float64]]) -> pa.Array:
    """For each row its finite outputs by name, or null where it has none."""
    values = np.column_stack(list(outputs.values()))
    known = np.isfinite(values)
    offsets = np.concatenate([[0], np.cumsum(known.sum(axis=1))]).astype(np.int32)
    names = pa.array(list(outputs), pa.string()).take(np.nonzero(known)[1])
    return pa.MapArray.from_arrays(offsets, names, values[known], mask=pa.array(~known.any(axis=1)))


def _points(log: Log, problem: Mapping[str, Any]) -> NDArray[np.float64]:
    x, names = log.columns["x"], _variables(log, problem)
    return x if names == list(log.variables) else x[:, [log.variables.index(name) for name in names]]


def _variables(log: Log, problem: Mapping[str, Any]) -> list[str]:
    """In the problem's own order, where the log has its names. Optuna sorts them by name."""
    ours = list(json.loads(problem["document"] or "{}").get("variables", ())) if log.variables else []
    return ours if sorted(log.variables) == sorted(ours) else list(log.variables)


def _tells_feasibility(log: Log) -> bool:
    return bool(log.columns["g"].shape[1]) or "violation" in log.columns


def _run(log: Log, problem: Mapping[str, Any], rows: pa.Table) -> dict[str, Any]:
    last = {name: rows[name][-1].as_py() for name in ("evaluation", "iteration", "nfe", "ncc", "cost")}
    if log.length > last["evaluation"]:
        last = {name: log.length if count else 0 for name, count in last.items()}
    remarks = {Remark.SPARSE: len(rows) < last["evaluation"]}
    remarks[Remark.NO_CONSTRAINTS] = not _tells_feasibility(log) and problem["n_constraints"] != 0
    provenance = {
        "variables": json.dumps(_variables(log, problem)) if log.variables else None,
        "x_digits": log.x_digits,
    }
    return {
        "solver_id": log.solver,
        "seed": int(log.seed or 0),
        "cost_model": "points",
        "tolerance": TOLERANCE,
        "definition": None,
        "state": "done",
        "reason": None,
        "remarks": remarks_to_json({text: 1 for text, holds in remarks.items() if holds}),
        "provenance": json.dumps({name: value for name, value in provenance.items() if value}),
        "evaluations": last.pop("evaluation"),
        "iterations": last.pop("iteration"),
        **last,
        **{name: pc.sum(rows[name]).as_py() for name in ("solver_seconds", "evaluation_seconds")},
        **log.rules,
        "budget": max(last["cost"], log.rules.get("budget", 1)),
    }
