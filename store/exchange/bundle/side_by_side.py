"""The runs of two bundles side by side: which have the same evaluations, and how each did, on one scale."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from optarena.store.exchange.importing.incoming import Incoming
from optarena.store.exchange.importing.saving import save_import
from optarena.store.measures.comparison import compare
from optarena.store.measures.regression import BEFORE, NOW
from optarena.store.queue.storage import Storage

_COUNTS = ("iteration", "nfe", "ncc", "cost")
_ROUNDING = 1e-6  # values this close may differ by the processor alone


def attempts_of(before: Incoming, now: Incoming) -> tuple[pd.DataFrame, float]:
    """Judge the runs of both, and give them, each with its `side`, and the resolution of their errors.

    They become one study of a temporary workspace, on the problems of `now`, so that they share optima and scales.
    """
    keys = {member["problem"]: member["problem_key"] for member in now.study.members}
    runs: list[Mapping[str, Any]] = []
    members: list[Mapping[str, Any]] = []
    rows: dict[str, pa.Table] = {}
    for side, bundle in ((BEFORE, before), (NOW, now)):
        runs += [{**run, "run": f"{side} {run['run']}"} for run in bundle.study.runs]
        rows |= {f"{side} {run}": table for run, table in bundle.rows.items()}
        for member in bundle.study.members:
            labels = {name: f"{side} {member[name]}" for name in ("run", "solver")}
            members.append({**member, **labels, "problem_key": keys[member["problem"]]})
    both = replace(now, study=replace(now.study, runs=runs, members=members), rows=rows, notes=())
    with tempfile.TemporaryDirectory(prefix="optarena-against-", ignore_cleanup_errors=True) as folder:
        scratch = Storage(folder)
        comparison = compare(scratch.connect, save_import(scratch, both, "both").study)
        attempts = comparison.runs
    side, _, solver = (column for _, column in attempts["solver"].str.partition(" ").items())
    return attempts.assign(side=side, solver=solver), comparison.settings.ties_within


def are_identical(ours: pa.Table, theirs: pa.Table) -> bool:
    """Tell whether two runs evaluated the same points in the same order, with the same counts and values."""
    return all(ours[name].equals(theirs[name]) for name in _COUNTS) and all(
        np.array_equal(_numbers(ours, name), _numbers(theirs, name), equal_nan=True) for name in ("x", "f", "g")
    )


def have_other_values(ours: pa.Table, theirs: pa.Table) -> bool:
    """Tell whether two runs began at the same point, and got clearly different values there."""
    firsts = [[_numbers(rows.slice(0, 1), name) for name in ("x", "f", "g")] for rows in (ours, theirs)]
    (x, *values), (their_x, *their_values) = firsts
    return bool(len(x)) and np.array_equal(x, their_x) and any(map(_differ, values, their_values))


def only(bundle: Incoming, members: Sequence[Mapping[str, Any]]) -> Incoming:
    """Reduce a bundle to these of its members."""
    ids = {member["run"] for member in members}
    runs = [run for run in bundle.study.runs if run["run"] in ids]
    return replace(bundle, study=replace(bundle.study, runs=runs, members=members))


def _differ(ours: NDArray[np.float64], theirs: NDArray[np.float64]) -> bool:
    return ours.shape == theirs.shape and bool((abs(ours - theirs) > _ROUNDING * (1 + abs(theirs))).any())


def _numbers(rows: pa.Table, name: str) -> NDArray[np.float64]:
    column = pc.list_flatten(rows[name]) if pa.types.is_list(rows[name].type) else rows[name]
    return np.asarray(column.to_numpy(), float)
