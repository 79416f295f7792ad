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
ROUNDING = 1e-9  # values this close may differ by the processor alone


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


def agree(ours: pa.Table, theirs: pa.Table, within: float = 0.0) -> bool:
    """Tell whether two runs evaluated the same points in the same order, with the same counts and values."""
    return all(ours[name].equals(theirs[name]) for name in _COUNTS) and _are_close(
        ours, theirs, ["x", "f", "g"], within
    )


def have_other_values(ours: pa.Table, theirs: pa.Table) -> bool:
    """Tell whether two runs began with the same request, and got clearly different values for it."""
    ours, theirs = ours.slice(0, 1), theirs.slice(0, 1)
    is_same_request = ours["asked"].equals(theirs["asked"]) and _are_close(ours, theirs, ["x"], 0.0)
    return is_same_request and not _are_close(ours, theirs, ["f", "g"], ROUNDING)


def only(bundle: Incoming, members: Sequence[Mapping[str, Any]]) -> Incoming:
    """Reduce a bundle to these of its members."""
    ids = {member["run"] for member in members}
    runs = [run for run in bundle.study.runs if run["run"] in ids]
    return replace(bundle, study=replace(bundle.study, runs=runs, members=members))


def _are_close(ours: pa.Table, theirs: pa.Table, names: Sequence[str], within: float) -> bool:
    for name in names:
        a, b = _numbers(ours, name), _numbers(theirs, name)
        # Variables and objectives may have tiny units. Constraints are differences, and come close to 0.
        if a.shape != b.shape or not np.allclose(a, b, within, within if name == "g" else 0, equal_nan=True):
            return False
    return True


def _numbers(rows: pa.Table, name: str) -> NDArray[np.float64]:
    column = pc.list_flatten(rows[name]) if pa.types.is_list(rows[name].type) else rows[name]
    return np.asarray(column.to_numpy(), float)
