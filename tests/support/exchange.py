"""Imports from text, bytes and paths, and bundles to tamper with."""

import io
import json
import tarfile
import zipfile
from pathlib import Path

import pyarrow.parquet as pq

from optarena.solvers.stored.importing import read_import
from optarena.store.exchange.importing.options import ImportOptions
from optarena.store.exchange.importing.reading import read_source
from optarena.store.exchange.importing.saving import save_import
from optarena.store.exchange.importing.source import from_path, from_uploads

SAMPLES = Path(__file__).parents[1] / "data" / "samples"


def source(content, file="results.csv"):
    if isinstance(content, Path):
        return from_path(content)
    return from_uploads({file: content.encode() if isinstance(content, str) else content})


def read(content, file="results.csv", **options):
    """Without a workspace, and with no problem known."""
    return read_source(source(content, file), ImportOptions(**options), lambda optima: {})


def bring_in(workspace, content, name=None, file="results.csv", **options):
    return save_import(workspace, read_import(workspace, source(content, file), ImportOptions(**options)), name)


def rows_of(incoming):
    """Each run's columns as lists, by solver, problem and seed."""
    seeds = {run["run"]: run["seed"] for run in incoming.study.runs}
    return {
        (member["solver"], member["problem"], seeds[member["run"]]): incoming.rows[member["run"]].to_pydict()
        for member in incoming.study.members
    }


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def tampered(bundle, change_manifest=lambda manifest: None, change_rows=lambda table: table):
    files = unzipped(bundle)
    manifest, rows = json.loads(files["optarena-bundle.json"]), io.BytesIO()
    change_manifest(manifest)
    pq.write_table(change_rows(pq.read_table(io.BytesIO(files["evaluations.parquet"]))), rows)
    return zipped({"optarena-bundle.json": json.dumps(manifest), "evaluations.parquet": rows.getvalue()})


def bests(incoming):
    """Each run's best feasible value, in the problem's own direction; NaN where it has none."""
    signs = {problem["problem_key"]: problem["sign"] for problem in incoming.study.problems}
    tables = [(signs[m["problem_key"]], incoming.rows[m["run"]].to_pandas()) for m in incoming.study.members]
    return [sign * rows["f"][rows["violation"] <= 1e-6].min() for sign, rows in tables]


def tarred(files, compression="gz"):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=f"w:{compression}") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()
