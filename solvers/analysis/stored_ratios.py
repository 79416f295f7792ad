"""The feasibility ratios of stored problems: the count that was made at launch, or else an estimate.

No simulator is called and no file is read: a problem is built from its stored document alone.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from optarena.solvers.analysis.feasibility_ratio import KRIGING, MIN_HITS, MONTE_CARLO, TABLE_ROWS, Ratio, stored_ratio
from optarena.solvers.analysis.stored_points import study_points
from optarena.solvers.analysis.surrogate_fits import fit_surrogate
from optarena.solvers.problems.constraints import formulas_of
from optarena.solvers.problems.feasibility import SAMPLES
from optarena.solvers.problems.files import displayed_problem
from optarena.solvers.utils.validation import InputError
from optarena.solvers.utils.values import TOLERANCE
from optarena.store.codes import ProblemKind
from optarena.store.measures.estimates import wilson
from optarena.store.measures.records import Connect
from optarena.store.queries.comparison import problem_documents

_KRIGING_RATIOS: dict[str, Ratio | None] = {}  # by a hash of the problem, the tolerance and the points


def needs_estimate(spaces: pd.DataFrame, *, rough: bool = False) -> pd.Series:
    """Tell for which rows the stored count is missing, is for another tolerance, or has too few hits."""
    is_rare = (spaces["feasible_samples"] < MIN_HITS) & (spaces["samples"] >= SAMPLES) & (not rough)
    return (spaces["samples"].isna() | is_rare | (_counted_at(spaces) != spaces["tolerance"])) & ~_is_table(spaces)


def stored_ratios(connect: Connect, spaces: pd.DataFrame, *, rough: bool = False) -> pd.DataFrame:
    """Give each row's `ratio`, `low`, `high` and `method`, and the `tolerance` at which they hold. Any may be unknown.

    `spaces` has a `problem_key` with its `study`, `kind`, `n_constraints` and stored count, and the wanted `tolerance`.
    `rough` does without subset simulation.
    """
    hits, samples = spaces["feasible_samples"], spaces["samples"]
    low, high = wilson(hits, samples)
    columns = {"ratio": hits / samples, "low": low, "high": high, "method": MONTE_CARLO}
    table = pd.DataFrame(columns | {"tolerance": _counted_at(spaces)}).where(samples.notna(), axis=0)
    if (is_exact := _is_table(spaces)).any():
        table.loc[is_exact, "method"] = TABLE_ROWS
        table.loc[is_exact, "low"] = table.loc[is_exact, "high"] = table.loc[is_exact, "ratio"]
    wanted = spaces[needs_estimate(spaces, rough=rough)]
    documents: dict[str, str] = {}
    if len(wanted):
        with connect() as connection:
            documents = problem_documents(connection, list(wanted["problem_key"]))
    for row in wanted[wanted["problem_key"].isin(documents)].itertuples():
        document = json.loads(documents[row.problem_key])
        found = stored_ratio(document, row.tolerance, rough=rough)
        found = found or _kriging_ratio(connect, document, row.study, row.tolerance)
        if found:
            table.loc[row.Index] = found.estimate, found.low, found.high, found.method, row.tolerance
    return table


def _is_table(spaces: pd.DataFrame) -> pd.Series:
    return spaces["kind"].isin([ProblemKind.TABLE.value]) & spaces["samples"].notna()


def _counted_at(spaces: pd.DataFrame) -> pd.Series:
    """Give the tolerance for which each stored count holds. Without constraints, it holds for any."""
    return spaces["tolerance"].where(spaces["n_constraints"] == 0, TOLERANCE)


def _kriging_ratio(connect: Connect, document: Mapping[str, Any], study: str, tolerance: float) -> Ratio | None:
    """Estimate the ratio of a simulated or measured problem. None where too few of its evaluations are stored."""
    try:
        problem = displayed_problem(document)
    except InputError:  # an imported definition may be faulty
        return None
    if not formulas_of(problem):
        return None
    seen = study_points(connect, problem, study)
    facts = json.dumps([document, tolerance]).encode(), seen.x.tobytes(), seen.f.tobytes(), seen.g.tobytes()
    if (key := hashlib.sha256(b"".join(facts)).hexdigest()) not in _KRIGING_RATIOS:
        model = fit_surrogate(problem, seen)
        found = model.estimate(tolerance) if model else None
        _KRIGING_RATIOS[key] = Ratio(found.share.ratio, found.low, found.high, KRIGING) if found else None
    return _KRIGING_RATIOS[key]
