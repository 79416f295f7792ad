"""What an import was understood to hold, before it is stored."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from optarena.store.db.means import are_told, with_means
from optarena.store.exchange.importing.incoming import Incoming
from optarena.store.exchange.importing.source import clean_label
from optarena.store.exchange.snapshot import feasible_rows
from optarena.store.exchange.tabular.roles import MEANINGS, STATED


def headline(incoming: Incoming) -> str:
    members = incoming.study.members
    counts = {
        "solver": len({member["solver"] for member in members}),
        "problem": len({member["problem"] for member in members}),
        "run": len(members),
        "evaluation": sum(run["evaluations"] for run in incoming.study.runs),
    }
    return f"{incoming.kind}: " + ", ".join(f"1 {what}" if n == 1 else f"{n:,} {what}s" for what, n in counts.items())


def overview(incoming: Incoming) -> pd.DataFrame:
    """A row for each problem and solver. A sparse log also has `logged`, the rows that the later columns count."""
    runs, evaluations = [], {run["run"]: run["evaluations"] for run in incoming.study.runs}
    for member, problem, rows, feasible in _members(incoming):
        runs.append({
            "problem": member["problem"],
            "solver": member["solver"],
            "direction": "maximize" if problem["sign"] < 0 else "minimize",
            "runs": 1,
            "evaluations": evaluations[member["run"]],
            "logged": len(rows),
            "failed": len(rows) - rows["error"].null_count,
            "feasible": feasible.sum(),
            "best_f": np.fmin.reduce(rows["f"].to_numpy()[feasible], initial=np.nan),
        })  # fmt: skip
    totals = dict.fromkeys(("runs", "evaluations", "logged", "failed", "feasible"), "sum") | {"best_f": "min"}
    table = pd.DataFrame(runs).groupby(["problem", "solver", "direction"], sort=False, as_index=False).agg(totals)
    if table["logged"].equals(table["evaluations"]):
        del table["logged"]
    return table.assign(best_f=table["best_f"].where(table["direction"] == "minimize", -table["best_f"]))


def column_roles(incoming: Incoming) -> dict[str, str]:
    """The source's columns, by the role that they got."""
    order = [*MEANINGS.values(), *incoming.roles]
    roles = sorted(incoming.roles, key=lambda role: order.index(role if role != STATED else MEANINGS["g"]))
    return {role: ", ".join(clean_label(name)[:80] for name in incoming.roles[role]) for role in roles}


def first_rows(incoming: Incoming, count: int = 8) -> pd.DataFrame:
    """The start of the first run that has evaluations, in the user's own direction."""
    for member, problem, rows, feasible in _members(incoming):
        if len(rows):
            table = rows.slice(0, count).select(["evaluation", "x", "f", "g", "error"]).to_pandas()
            table.insert(4, "feasible", feasible[:count])
            table = table.assign(f=problem["sign"] * table["f"], problem=member["problem"], solver=member["solver"])
            return table[["problem", "solver", *table.columns[:-2]]]
    return pd.DataFrame()


def _members(incoming: Incoming) -> Iterator[tuple[Mapping[str, Any], Mapping[str, Any], pa.Table, Any]]:
    problems = {problem["problem_key"]: problem for problem in incoming.study.problems}
    tolerances = {run["run"]: run["tolerance"] for run in incoming.study.runs}
    for member in incoming.study.members:
        rows = incoming.rows[member["run"]]
        rows = with_means(rows) if are_told(rows) else rows
        yield member, problems[member["problem_key"]], rows, feasible_rows(rows, tolerances[member["run"]])
