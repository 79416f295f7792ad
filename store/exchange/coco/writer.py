"""A study on COCO's problems in COCO's format, as a zip with a folder for each solver, for cocopp."""

import re
import zipfile
from itertools import groupby
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optarena.store.db.evaluation_rows import to_columns
from optarena.store.errors import StoreError
from optarena.store.exchange.coco.index import PROBLEM_ID
from optarena.store.exchange.coco.reader import DIGIT_LIMITS, INDICATOR
from optarena.store.exchange.importing.source import shown
from optarena.store.exchange.snapshot import Member, histories, members_of
from optarena.store.queries.exchange import problem_labels
from optarena.store.queue.storage import Storage

_HEADER = (
    "% f evaluations | g evaluations | best noise-free fitness - Fopt ({:.12e}) + sum g_i+ | measured fitness | "
    "best measured fitness or single-digit g-values | x1 | x2...\n"
)
_NO_VALUE = 2e21  # what COCO logs for NaN


def fits_coco(workspace: Storage, study: str) -> bool:
    """Whether all problems of the study are COCO's."""
    with workspace.connect() as connection:
        return all(map(PROBLEM_ID.fullmatch, problem_labels(connection, study)))


def write_coco(workspace: Storage, study: str, file: BinaryIO) -> None:
    members = [member for member in members_of(workspace, study) if member["evaluations"]]
    if not members:
        raise StoreError(f"'{study}' has no evaluations yet, and COCO's format holds nothing else")
    for member in members:
        if not PROBLEM_ID.fullmatch(member["problem"]) or member["best_known"] is None:
            raise StoreError(
                f"COCO's format holds only COCO's problems with a known optimum, and '{study}' has "
                f"{shown(member['problem'])}. Export it in IOHprofiler's format"
            )
    folders = _folders(members)

    def data_file(member: Member) -> tuple[str, int, int]:
        suite, function, dimension, _ = _numbers(member)
        return folders[member["solver"], suite], function, dimension

    members.sort(key=lambda member: (data_file(member), _numbers(member), member["seed"]))
    indexes: dict[str, list[str]] = {}
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        for (folder, function, dimension), group in groupby(histories(workspace, members), lambda p: data_file(p[0])):
            runs = [(member, *_run(member, rows)) for member, rows in group]
            stem = f"data_f{function}/bbobexp_f{function}_DIM{dimension}"
            for ending in (".dat", ".tdat"):
                packed.writestr(f"{folder}/{stem}{ending}", "".join(lines for _, lines, _ in runs))
            listed = ", ".join([f"{stem}.dat", *(entry for *_, entry in runs)])
            indexes.setdefault(f"{folder}/bbobexp_f{function}.info", []).append(f"{_heading(runs[0][0])}\n%\n{listed}")
        for path, blocks in indexes.items():
            packed.writestr(path, "\n".join(blocks))


def _numbers(member: Member) -> tuple[str, int, int, int]:
    """Suite, function, dimension and instance."""
    found = PROBLEM_ID.fullmatch(member["problem"])
    assert found is not None
    return found[1], int(found[2]), int(found[4]), int(found[3])


def _folders(members: list[Member]) -> dict[tuple[str, str], str]:
    """cocopp takes a folder for one solver on one suite."""
    pairs = dict.fromkeys((member["solver"], _numbers(member)[0]) for member in members)
    names = {pair: re.sub(r"[^A-Za-z0-9]+", "-", f"{pair[0][:40]}-on-{pair[1][:40]}").strip("-") for pair in pairs}
    return {pair: f"{number}_{name}" for number, (pair, name) in enumerate(names.items(), 1)}


def _heading(member: Member) -> str:
    suite, function, dimension, _ = _numbers(member)
    # cocopp evaluates these values as Python literals.
    suite, solver = (re.sub(r"['\"\\\n\r]", "_", label) for label in (suite, member["solver"]))
    return (
        f"suite = '{suite}', funcId = {function}, DIM = {dimension}, Precision = 1.000e-08, algId = '{solver}', "
        "coco_version = '', logger = 'bbob', data_format = 'bbob-new2'"
    )


def _run(member: Member, rows: pa.Table) -> tuple[str, str]:
    """The run's lines, and its entry in the index. It has each improvement, of the indicator or of a feasible f."""
    optimum, width = member["best_known"], member["n_constraints"] or 0
    values = to_columns(rows, member["dimension"] or 0, width)
    g = np.where(np.isnan(values["g"]), values["violation"][:, None], values["g"])
    indicator = np.maximum(values["f"] - optimum, 0) + np.maximum(g, 0).sum(axis=1)
    if member["imported"] and width:  # a COCO log gave the sum of the violations, and not each of them
        logged = pc.map_lookup(rows["outputs"], INDICATOR, "first").to_numpy()
        indicator = np.where(np.isnan(logged), indicator, logged)
    best = np.fmin.accumulate(np.where(np.isnan(indicator), _NO_VALUE, indicator))
    feasible = np.where(values["violation"] <= member["tolerance"], np.nan_to_num(values["f"], nan=np.inf), np.inf)
    best_feasible = np.minimum.accumulate(np.minimum(feasible, _NO_VALUE))
    improves = (np.diff(best, prepend=_NO_VALUE) < 0) | (np.diff(best_feasible, prepend=_NO_VALUE) < 0)
    counts = np.column_stack([np.maximum(values["nfe"], 1), values["ncc"] * (width > 0)]).tolist()
    x = values["x"] if np.isfinite(values["x"]).any() else values["x"][:, :0]
    total = [max(member["nfe"], 1), member["ncc"] * (width > 0)]

    def line(at: int | None, own: list[int], value: float) -> str:
        """Without `at`, it states only the best indicator. cocopp needs all rows of a run equally long."""
        if at is None or np.isnan(values["f"][at]):
            return (
                f"{own[0]} {own[1]} {value:+.9e} {optimum + value:+.9e} {optimum + value:+.9e}{' nan' * x.shape[1]}\n"
            )
        fifth = "".join(map(str, np.searchsorted(DIGIT_LIMITS, g[at]))) if width else f"{values['f'][at]:+.9e}"
        point = "".join(f" {coordinate:+.9e}" for coordinate in x[at])
        return f"{own[0]} {own[1]} {value:+.9e} {values['f'][at]:+.9e} {fifth}{point}\n"

    kept = np.flatnonzero(improves).tolist()
    lines = [line(at, counts[at], best[at]) for at in kept]
    if not kept or counts[kept[0]][0] > 1:  # readers need the first evaluation
        lines.insert(0, line(None, [1, 0], _NO_VALUE))
    if not kept or counts[kept[-1]] != total:
        lines.append(line(None, total, best[-1]))
    return _HEADER.format(optimum) + "".join(lines), f"{_numbers(member)[3]}:{total[0]}|{best[-1]:.1e}"
