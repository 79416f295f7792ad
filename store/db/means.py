"""Told evaluations, judged by the means of their replicates."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from optarena.store.codes import Origin
from optarena.store.db.lists import to_lists, to_matrix
from optarena.store.replicates import Replicates


def are_told(rows: pa.Table) -> bool:
    """Tell whether these rows of one run were told, each with its design."""
    return bool(len(rows)) and rows["origin"][0].as_py() == Origin.TOLD and not rows["x"].null_count


def with_means(rows: pa.Table) -> pa.Table:
    """Give each row of a run its design's mean values, the number of `replicates` and the `std` of `f`.

    A row that failed stays as it is, and adds nothing to the means.
    """
    works = rows["error"].is_null().to_numpy()
    replicates, f = Replicates(to_matrix(rows["x"].combine_chunks())), rows["f"].to_numpy()
    g = np.where(works[:, None], replicates.means(to_matrix(rows["g"].combine_chunks())), np.nan)
    # Without any `g`, only the stored violation tells a problem that has no constraints from rows that lack them.
    violation = g.max(axis=1) if g.shape[1] else rows["violation"].to_numpy()
    columns: dict[str, Any] = {
        "f": pa.array(np.where(works, replicates.means(f), np.nan), from_pandas=True),
        "g": to_lists(g) if g.shape[1] else rows["g"],
        "violation": pa.array(violation, from_pandas=True),
    }
    if "outputs" in rows.column_names:
        columns["outputs"] = pc.if_else(works, _mean_outputs(rows["outputs"], works, replicates), rows["outputs"])
    for name, column in columns.items():
        rows = rows.set_column(rows.column_names.index(name), name, column)
    counts, deviations = replicates.counts(f).astype(np.int64), replicates.deviations(f)
    return rows.append_column("replicates", pa.array(counts)).append_column("std", pa.array(deviations))


def _mean_outputs(outputs: pa.ChunkedArray, works: Any, replicates: Replicates) -> pa.Array:
    named = [dict(pairs or () if counts else ()) for pairs, counts in zip(outputs.to_pylist(), works, strict=True)]
    table = pd.DataFrame(named, index=range(len(named)), dtype=float)
    means = (zip(table, row, strict=True) for row in replicates.means(table.to_numpy()).tolist())
    return pa.array([[pair for pair in row if not np.isnan(pair[1])] or None for row in means], outputs.type)
