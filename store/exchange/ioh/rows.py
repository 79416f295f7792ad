"""The rows of an IOHprofiler data file: split into runs, and with a role for each column."""

import re
from array import array
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from optarena.store.errors import StoreError
from optarena.store.exchange.importing import parquet
from optarena.store.exchange.importing.constraints import constrained_names, constraint_values
from optarena.store.exchange.importing.evidence import Claim, claim_of, failure_claim, require_agreement
from optarena.store.exchange.importing.incoming import Report
from optarena.store.exchange.importing.logs import TOLERANCE
from optarena.store.exchange.importing.options import ImportOptions
from optarena.store.exchange.importing.source import readable, shown, text_of
from optarena.store.exchange.tabular.cells import MAX_COUNT
from optarena.store.exchange.tabular.roles import MEANINGS, OUTPUT_PREFIX, STATED, key_of, position_of

Columns = dict[str, NDArray[np.float64]]
_NEEDED = ("evaluations", "raw_y")
_MEASURES: tuple[str, ...] = ("violation", "penalty")


def read_blocks(name: str, content: bytes) -> list[Columns]:
    """Each run's columns, by their names in its header."""
    blocks = []
    for block, lines in (_parquet_blocks if content.startswith(parquet.MAGIC) else _text_blocks)(name, content):
        number = block["evaluations"]
        with np.errstate(invalid="ignore"):
            good = (np.diff(number, prepend=0) > 0) & (number == np.round(number)) & (number <= MAX_COUNT)
        if not good.all():
            raise StoreError(
                f"{name}, row {lines[np.argmin(good)]}, column 'evaluations': a run counts upwards in whole numbers "
                "from 1. Check that each run starts with a header line"
            )
        blocks.append(block)
    return blocks


def read_columns(
    place: str, block: Columns, counter: str, value: str, options: ImportOptions, report: Report
) -> tuple[dict[str, NDArray[Any]], Columns]:
    """One run's columns as `Log` has them, and its outputs."""

    def named(name: str) -> str:
        return list(block)[position_of(place, list(block), name)]

    def error(name: str, row: int, message: str) -> StoreError:
        return StoreError(
            f"{place}, evaluation {block[counter][row]:.0f}, column {shown(name)}: {block[name][row]:g} {message}"
        )

    nothing, x = np.empty((len(block[value]), 0)), [name for name in block if re.fullmatch(r"x\d+", name)]
    g = [constraint_values(text, lambda name: block[named(name)][:, None]) for text in options.constraints]
    columns: dict[str, NDArray[Any]] = {"evaluation": block[counter].astype(np.int64), "f": block[value]}
    columns |= {"x": np.column_stack([nothing, *(block[name] for name in x)]), "g": np.hstack([nothing, *g])}
    settled = set(map(named, [*options.named_columns().get("output", []), *constrained_names(options.constraints)]))
    # The logger's penalty is positive exactly where a constraint that it enforces is violated.
    measure = [] if g else [name for name in _MEASURES if name in block and name not in settled][:1]
    for name in measure:
        columns["violation"] = block[name]
        if (block[name] < 0).any():
            report.note("Some violations are negative. A sum of signed constraints can hide a violated one.")
    outputs = {name: values for name, values in block.items() if name not in (counter, value, *x, *measure)}
    violation = columns["g"].max(axis=1) if g else columns.get("violation", np.zeros(len(nothing)))
    for name in outputs.keys() - settled:
        claim = claim_of(name, key_of(name), block[name]) or failure_claim(name, key_of(name), block[name])
        if name == "penalty":  # 0 says nothing, as the logger does not enforce every constraint
            claim = Claim(name, name, np.where(block[name] > 0, block[name], np.nan))
        if claim:
            known = np.where(np.isfinite(block[value]), violation, np.nan)
            require_agreement(claim, known, TOLERANCE, bool(g or measure), partial(error, name), report)
    if second := [name for name in outputs if re.fullmatch(r"(?i)(f|y|raw_y|obj|objective)_?\d", name)]:
        report.note(
            f"Only `{value}` is the objective here. Further objectives are kept as outputs: {', '.join(second)}."
        )
    roles = {"evaluation": [counter], "f": [value], "x": x, "violation": measure, "output": list(outputs)}
    for role, names in roles.items():
        report.assign(MEANINGS[role], names)
    report.assign(STATED, options.constraints)
    return columns, {name.removeprefix(OUTPUT_PREFIX): values for name, values in outputs.items()}


def _spelling(name: str) -> str:
    """The logger's own names are read in any letter case. The user's keep theirs."""
    return name.lower() if re.fullmatch(r"(?i)evaluations|raw_y|violation|penalty|x\d+", name) else name


def _text_blocks(name: str, content: bytes) -> Iterator[tuple[Columns, NDArray[np.int64]]]:
    header: list[str] = []
    values, lines = array("d"), array("q")

    def block() -> tuple[Columns, NDArray[np.int64]]:
        return dict(zip(header, np.array(values).reshape(-1, len(header)).T, strict=True)), np.array(lines)

    for number, line in enumerate(text_of(content), 1):
        cells = line.replace("\x1a", "").split()
        if not cells or cells[0].startswith(("#", "%")):
            continue
        if not header or cells[0].lower() == _NEEDED[0]:
            if header:
                yield block()
            header, values, lines = [_spelling(cell) for cell in cells], array("d"), array("q")
            _require_header(f"{name}, row {number}", header)
        elif len(cells) != len(header):
            raise StoreError(f"{name}, row {number}: there are {len(cells)} values for {len(header)} columns")
        else:
            try:
                values.fromlist(list(map(float, cells)))
            except ValueError:
                place = f"{name}, row {number}"
                values.extend(_number(place, *pair) for pair in zip(header, cells, strict=True))
            lines.append(number)
    if header:
        yield block()


def _parquet_blocks(name: str, content: bytes) -> Iterator[tuple[Columns, NDArray[np.int64]]]:
    table = parquet.read_parquet(name, content)
    _require_header(name, table.column_names)
    with readable(name, "a table of numbers"):
        columns = {column: table[column].cast(pa.float64()).to_numpy() for column in table.column_names}
    starts = np.union1d([0, len(table)], np.flatnonzero(columns["evaluations"] == 1))
    for start, end in pairwise(starts):
        yield {column: values[start:end] for column, values in columns.items()}, np.arange(start, end) + 1


def _require_header(place: str, header: list[str]) -> None:
    if not set(_NEEDED) <= set(header):
        raise StoreError(f"{place}: the header should have `evaluations` and `raw_y`, but is {shown(' '.join(header))}")


def _number(place: str, column: str, cell: str) -> float:
    try:
        return {"none": np.inf, "-nan(ind)": np.nan}.get(cell.lower()) or float(cell.replace(",", "."))
    except ValueError:
        raise StoreError(f"{place}, column {shown(column)}: {shown(cell)} is not a number; correct it") from None
