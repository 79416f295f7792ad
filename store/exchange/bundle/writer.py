"""A study as a bundle: a zip of its manifest and its evaluations."""

import json
import zipfile
from collections.abc import Callable
from importlib import metadata
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from optarena.store.db.evaluation_rows import SCHEMA
from optarena.store.exchange.bundle.manifest import BUNDLE_FORMAT, EVALUATIONS, MANIFEST, Manifest, to_entry
from optarena.store.exchange.bundle.trials import log_entries
from optarena.store.exchange.snapshot import histories, joined, members_of
from optarena.store.queries.exchange import study_notes
from optarena.store.queries.studies import study_file
from optarena.store.queries.trials import told_calls
from optarena.store.queue.storage import Storage

# A call and its kept files stay in their workspace, so a bundle does not refer to them.
KEYED_SCHEMA = SCHEMA.remove(SCHEMA.get_field_index("calls")).insert(0, pa.field("run", pa.string()))


def write_bundle(
    workspace: Storage, study: str, file: BinaryIO, edit: Callable[[Manifest], None] | None = None
) -> None:
    """Write the study. `edit` may change the manifest first."""
    with workspace.connect() as connection:
        members = members_of(workspace, study)
        document, _ = study_file(connection, study)
        notes = study_notes(connection, study)
        # Telling rewrites a run's evaluations, so they are read together with its log.
        log = told_calls(connection, members[0]["run"]) if members[0]["told"] else None
        told = None if log is None else list(histories(workspace, members))
    runs = list({member["run"]: member for member in members}.values())
    problems = list({member["problem_key"]: member for member in members}.values())
    manifest = Manifest(
        format=BUNDLE_FORMAT,
        optarena=metadata.version("optarena"),
        study={"name": study, "document": document},
        problems=[to_entry("problems", row) for row in problems],
        runs=[to_entry("runs", row) for row in runs],
        members=[to_entry("members", row) for row in members],
        notes=[to_entry("notes", row) for row in notes],
    )
    if log is not None:
        manifest["log"] = log_entries(log)
    if edit:
        edit(manifest)
    keyed = (
        rows.add_column(0, "run", pa.repeat(run["run"], len(rows))) for run, rows in told or histories(workspace, runs)
    )
    with zipfile.ZipFile(file, "w") as bundle:
        bundle.writestr(MANIFEST, json.dumps(manifest), zipfile.ZIP_DEFLATED)
        with (
            bundle.open(EVALUATIONS, "w", force_zip64=True) as entry,
            pq.ParquetWriter(entry, KEYED_SCHEMA, compression="zstd", write_page_checksum=True) as writer,
        ):
            for table in joined(keyed):
                writer.write_table(table.select(KEYED_SCHEMA.names))
