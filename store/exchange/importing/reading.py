"""From any source to an import: which kind it is, and who reads it."""

import posixpath
import re
from dataclasses import dataclass, replace

from optarena.store.decoding import decode
from optarena.store.errors import StoreError
from optarena.store.exchange.bundle.manifest import MANIFEST
from optarena.store.exchange.bundle.reader import read_bundle
from optarena.store.exchange.coco.index import index_files, read_index
from optarena.store.exchange.coco.reader import read_coco
from optarena.store.exchange.importing.incoming import Incoming, Report
from optarena.store.exchange.importing.logs import Catalogue, Log, assemble, with_settings_in_labels
from optarena.store.exchange.importing.options import ImportOptions
from optarena.store.exchange.importing.source import Source, clean_label, listed
from optarena.store.exchange.ioh.legacy import is_legacy_ioh, read_legacy_ioh
from optarena.store.exchange.ioh.reader import ioh_files, read_ioh
from optarena.store.exchange.tabular.files import UNNAMED_SOLVER, read_tables, result_sheets, table_files
from optarena.store.exchange.tabular.roles import ROLES, assign_roles
from optarena.store.exchange.tabular.sheets import open_sheets

# How the data file of a log starts, and the index without which it cannot be read.
_LOG_HEADERS = {
    r"evaluations raw_y": "an IOHprofiler log, but its IOHprofiler_*.json",
    r'"function evaluation" ': "an IOHprofiler log, but its .info file",
    r"% *(function evaluation|f evaluations) \|": "a COCO log, but its .info file",
}


@dataclass(frozen=True)
class Layout:
    """What the first table of a source offers to choose from. `columns` has the names taken for each role.

    `default_labels` can stand in for the solver, problem and seed that a single table does not give.
    """

    header: list[str]
    columns: dict[str, list[str]]
    sheets: list[str]
    files: int
    default_labels: dict[str, str | int]


def read_source(source: Source, options: ImportOptions, catalogue: Catalogue) -> Incoming:
    if manifests := _manifests(source):
        if len(manifests) > 1:
            raise StoreError(f"{source.name} holds {len(manifests)} bundles; import one at a time")
        if options != ImportOptions():
            raise StoreError(f"{source.name} is a bundle, which states its own columns, labels and directions")
        return read_bundle(source, manifests[0])
    report = Report()
    if _is_log(source):
        kind, logs = _read_logs(source, options, report)
    else:
        _refuse_data_without_index(source)
        kind, logs = read_tables(source, options, report)
    return assemble(source, kind, logs, options.maximize, catalogue, report)


def is_bundle(source: Source) -> bool:
    return bool(_manifests(source))


def layout_of(source: Source, sheet: str | None = None) -> Layout | None:
    """None where the source is no table."""
    if is_bundle(source) or _is_log(source):
        return None
    _refuse_data_without_index(source)
    options = ImportOptions(sheet=sheet)
    path, first = next(result_sheets(source, options, Report()))
    titles = [each.title for each in open_sheets(path, source.files[path](), ImportOptions()) if each.title]
    roles, files = assign_roles(first.place, first.header, options), len(table_files(source))
    columns = {role: [first.header[at] for at in roles.columns.get(role, [])] for role in ROLES}
    labels: dict[str, str | int] = {
        "solver": UNNAMED_SOLVER,
        "problem": clean_label(source.stem) or "problem",
        "seed": 0,
    }
    lacking = [label for label in labels if not columns[label] and files == 1 and not roles.dialect.solver]
    if len(lacking) < len(labels):  # a table of several solvers or problems may well hold several runs of each
        lacking = [label for label in lacking if label != "seed"]
    return Layout(first.header, columns, titles, files, {label: labels[label] for label in lacking})


def _manifests(source: Source) -> list[str]:
    return [path for path in source.chosen if posixpath.basename(path) == MANIFEST]


def _is_log(source: Source) -> bool:
    return bool(ioh_files(source) or index_files(source))


def _read_logs(source: Source, options: ImportOptions, report: Report) -> tuple[str, list[Log]]:
    others = source.ending_in(".csv", ".tsv", ".xlsx")
    if ioh_files(source):
        kind, others = "IOHprofiler log", others + index_files(source)
        _require_ioh_options(source, options)
        logs = read_ioh(source, options, report)
    elif is_legacy_ioh(source, entries := read_index(source, report)):
        kind = "IOHprofiler log"
        _require_ioh_options(source, options)
        logs = read_legacy_ioh(source, entries, options, report)
    else:
        kind = "COCO log"
        if options.maximize or replace(_without(options, "best"), maximize=None, solver=None) != ImportOptions():
            raise StoreError(f"{source.name} is a COCO log, which states its problems; only its solver can be set")
        logs = read_coco(source, entries, options, report)
    if options.solver:
        logs = [replace(log, solver=options.solver) for log in logs]
    else:
        logs = with_settings_in_labels(logs, report)
    if others:
        report.note(f"Only the {kind}s were read, and not {listed(others)}.")
    return kind, logs


def _require_ioh_options(source: Source, options: ImportOptions) -> None:
    rest = replace(_without(options, "best", "output"), maximize=None, solver=None, problem=None, constraints=())
    if rest != ImportOptions():
        raise StoreError(
            f"{source.name} is an IOHprofiler log; only its solver, problem, direction and constraints can be set"
        )


def _without(options: ImportOptions, *roles: str) -> ImportOptions:
    return replace(
        options, columns={role: names for role, names in options.named_columns().items() if role not in roles}
    )


def _refuse_data_without_index(source: Source) -> None:
    for path in table_files(source)[:20]:
        start = decode(source.files[path]()[:400]).lstrip() if path.lower().endswith("dat") else ""
        for header, missing in _LOG_HEADERS.items():
            if re.match(header, start):
                raise StoreError(f"{path} is a data file of {missing} is missing. Import the folder that holds both")
