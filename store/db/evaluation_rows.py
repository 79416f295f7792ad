"""Evaluation rows as Arrow tables: the one shape that journals, imports and the database share."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from optarena.store.db.lists import to_lists, to_matrix
from optarena.store.db.means import are_told, with_means

SCHEMA = pa.schema(
    [(name, pa.int64()) for name in ("evaluation", "iteration", "nfe", "ncc", "cost")]
    + [("asked", pa.int8()), ("phase", pa.string())]
    + [("x", pa.list_(pa.float64())), ("f", pa.float64()), ("g", pa.list_(pa.float64())), ("violation", pa.float64())]
    + [("error", pa.string()), ("solver_seconds", pa.float64()), ("evaluation_seconds", pa.float64())]
    + [("outputs", pa.map_(pa.string(), pa.float64())), ("origin", pa.string())]
    + [("calls", pa.list_(pa.string()))]
)
SOURCE_COLUMNS = ("outputs", "origin", "calls")  # where a row's values came from; null for formulas
_BATCH_ROWS, _BATCH_RUNS = 100_000, 1000
_FRONT_COLUMNS = ["run_key", "evaluation", "iteration", "nfe", "ncc", "cost", "f", "violation"]


def to_table(columns: Mapping[str, NDArray[Any]], first: int = 1) -> pa.Table:
    """Rows numbered from `first`. `x` and `g` are matrices; NaN, or a row of it, becomes null.

    The SOURCE_COLUMNS may be left out, or come as one column `source` of objects with those attributes, or None.
    """
    count = len(columns["f"])
    if "source" in columns and columns["source"].any():
        sources = columns["source"]
        columns = {**columns, **{name: _objects(sources, name) for name in SOURCE_COLUMNS}}
    arrays = [pa.array(np.arange(first, first + count))]
    for field in list(SCHEMA)[1:]:
        if (values := columns.get(field.name)) is None:
            arrays.append(pa.nulls(count, field.type))
        elif values.ndim == 2:
            arrays.append(to_lists(values))
        else:
            arrays.append(pa.array(values, field.type, from_pandas=field.name not in ("outputs", "calls")))
    return pa.Table.from_arrays(arrays, schema=SCHEMA)


def to_columns(table: pa.Table, dimension: int, n_constraints: int) -> dict[str, NDArray[Any]]:
    """The inverse of `to_table`, less the SOURCE_COLUMNS."""
    widths = {"x": dimension, "g": n_constraints}
    return {
        name: to_matrix(table[name].combine_chunks(), widths[name]) if name in widths else table[name].to_numpy()
        for name in SCHEMA.names[1:]
        if name not in SOURCE_COLUMNS
    }


def with_source_columns(table: pa.Table) -> pa.Table:
    """Add those that rows lack, as in bundles and in journals of format 1. Those of format 2 have one `call`."""
    if "call" in table.column_names:
        calls = pa.array([call and [call] for call in table["call"].to_pylist()], SCHEMA.field("calls").type)
        table = table.drop_columns("call").append_column("calls", calls)
    for name in SOURCE_COLUMNS:
        if name not in table.column_names:
            table = table.append_column(SCHEMA.field(name), pa.nulls(len(table), SCHEMA.field(name).type))
    return table


def append_evaluations(connection: DuckDBPyConnection, rows_by_run: Mapping[int, pa.Table]) -> None:
    """Add each run's next rows, keyed by `run_key`, with their front and the run's totals. Call it in a transaction."""
    for rows, front in _batches(rows_by_run):
        _append(connection, rows, front)


def _batches(rows_by_run: Mapping[int, pa.Table]) -> Iterator[tuple[pa.Table, pa.Table]]:
    """Yield the rows and the front of several runs at a time, each in one piece: every piece costs DuckDB memory."""
    batch, size = [], 0
    for count, (key, rows) in enumerate(rows_by_run.items(), 1):
        if len(rows):
            batch.append(_keyed(rows, key))
            size += len(rows)
        if batch and (size >= _BATCH_ROWS or len(batch) >= _BATCH_RUNS or count == len(rows_by_run)):
            yield pa.concat_tables(batch).combine_chunks(), pa.concat_tables(map(_front, batch)).combine_chunks()
            batch, size = [], 0


def _keyed(rows: pa.Table, run_key: int) -> pa.Table:
    return rows.cast(SCHEMA).add_column(0, "run_key", pa.array(np.full(len(rows), run_key, np.int32)))


def _append(connection: DuckDBPyConnection, rows: pa.Table, front: pa.Table) -> None:
    connection.register("new_rows", rows)
    connection.register("new_front", front)
    connection.execute("""
        INSERT INTO stored.evaluations BY NAME FROM new_rows;
        INSERT INTO stored.front BY NAME FROM new_front;
        UPDATE stored.runs r SET
            evaluations = n.evaluations, iterations = n.iterations, nfe = n.nfe, ncc = n.ncc, cost = n.cost,
            failures = r.failures + n.failures,
            solver_seconds = r.solver_seconds + n.solver_seconds,
            evaluation_seconds = r.evaluation_seconds + n.evaluation_seconds
        FROM (
            SELECT run_key, max(evaluation) evaluations, max(iteration) iterations, max(nfe) nfe, max(ncc) ncc,
                max(cost) AS cost, count(error) failures,
                sum(solver_seconds) solver_seconds, sum(evaluation_seconds) evaluation_seconds
            FROM new_rows GROUP BY run_key
        ) n WHERE r.run_key = n.run_key
    """)
    connection.unregister("new_rows")
    connection.unregister("new_front")


def stored_evaluations(connection: DuckDBPyConnection, run_key: int) -> pa.Table:
    query = "SELECT * EXCLUDE run_key FROM stored.evaluations WHERE run_key = ? ORDER BY evaluation"
    return connection.sql(query, params=[run_key]).to_arrow_table().cast(SCHEMA)


def replace_front(connection: DuckDBPyConnection, run_key: int) -> None:
    """Derive a run's front again from its evaluations."""
    connection.register("new_front", _front(_keyed(stored_evaluations(connection, run_key), run_key)))
    connection.execute("DELETE FROM stored.front WHERE run_key = ?", [run_key])
    connection.execute("INSERT INTO stored.front BY NAME FROM new_front")
    connection.unregister("new_front")


def _front(rows: pa.Table) -> pa.Table:
    """The rows that no earlier one equals or beats in both `f` and violation.

    Whatever the tolerance, each improvement of the best feasible value is among them. Told replicates count as one
    row, at the first of them.
    """
    if are_told(rows):
        rows = with_means(rows.drop_columns("outputs"))
    f, excess = rows["f"].to_numpy(), np.maximum(rows["violation"].to_numpy(), 0.0)
    best_exact = np.fmin.accumulate(np.concatenate([[np.inf], np.where(excess == 0, f, np.inf)[:-1]]))
    candidates = np.flatnonzero((f < best_exact) & ~np.isnan(excess))
    excesses: list[float] = []  # a staircase: excess rises, and f falls
    values: list[float] = []
    kept = []
    for row, value, over in zip(candidates.tolist(), f[candidates].tolist(), excess[candidates].tolist(), strict=True):
        start = end = bisect_right(excesses, over)
        if start and values[start - 1] <= value:
            continue
        while end < len(values) and values[end] >= value:
            end += 1
        excesses[start:end], values[start:end] = [over], [value]
        kept.append(row)
    return rows.select(_FRONT_COLUMNS).take(pa.array(kept, pa.int64()))


def _objects(sources: NDArray[Any], name: str) -> NDArray[Any]:
    return np.fromiter((source and getattr(source, name) for source in sources), object, len(sources))
