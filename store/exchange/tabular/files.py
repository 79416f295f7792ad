"""The tables of a source, and what the names of its files and folders say about them."""

import posixpath
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from string import digits
from typing import Any

from optarena.store.errors import StoreError
from optarena.store.exchange.importing.incoming import Report
from optarena.store.exchange.importing.logs import Log
from optarena.store.exchange.importing.options import ImportOptions, column_flag
from optarena.store.exchange.importing.source import Source, clean_label, listed, shown
from optarena.store.exchange.tabular.reader import read_table
from optarena.store.exchange.tabular.roles import OPTUNA, PLAIN, assign_roles, familiar_names, key_of
from optarena.store.exchange.tabular.sheets import SUFFIXES, Sheet, open_sheets

# Names that can take the place of a column, with the part of a table's path that each means, counted from the end.
PATH_PARTS = {"@file": 1, "@folder": 2, "@parent": 3}
UNNAMED_SOLVER = "imported"
_RUN_NAME = re.compile(r"((run|seed|rep|repeat|repetition|trial|job|exp|experiment|version|study|[rs])_?)?\d[\dt_]*")
_SEED = re.compile(r"(?i)(?<![a-z])seed[-_= ]?([0-9]{1,18})(?![0-9])")
_SAMPLER = re.compile(r"(?<![a-z])(tpe|cma|random|nsga|gp|qmc|sobol|grid|botorch)")


def read_tables(source: Source, options: ImportOptions, report: Report) -> tuple[str, list[Log]]:
    """What kind of table they are, and their runs."""
    paths, logs, kinds = table_files(source), [], set()
    sheets = result_sheets(source, options, report)
    head = list(islice(sheets, 2))  # enough to know whether there are several, without holding all files at once
    several, folders = len(head) > 1, _Folders(paths)
    for path, sheet in chain(head, sheets):
        own = _with_path_labels(options, path, report)
        roles = assign_roles(sheet.place, sheet.header, own)
        defaults: dict[str, Any] = {"seed": None} if several else {}
        if roles.dialect.solver:
            defaults = {"solver": roles.dialect.solver, "problem": source.stem, "seed": None}
        if own.solver is None and "solver" not in roles.columns and several:
            has_problem = "problem" in roles.columns or "problem" in options.named_columns()
            if label := folders.solver_of(path, has_problem, options, report):
                defaults["solver"] = label
                report.assign("solver", ["the folder's name"])
        # Earlier releases numbered a folder of Optuna's files, and the same folder must give the same runs.
        if (
            several
            and own.seed is None
            and "seed" not in roles.columns
            and (folders.levels or roles.dialect is not OPTUNA)
        ):
            for seed in _SEED.findall(path)[-1:]:
                defaults["seed"] = int(seed)
                report.assign("seed", ["the number after 'seed' in the file's path"])
        if "measured" in roles.columns:
            defaults.setdefault("solver", UNNAMED_SOLVER)
        logs += read_table(sheet, own, defaults, report)
        kinds.add(roles.dialect.kind)
    if options.solver is not None and folders.levels and several:
        report.note(f"The tables of several folders are all taken as runs of {shown(options.solver)}, as you asked.")
    return kinds.pop() if len(kinds) == 1 else PLAIN.kind, logs


def table_files(source: Source) -> list[str]:
    if source.chosen == (source.name,):
        return [source.name]
    # Among other tables, a text file is a read-me or a simulator's output.
    if files := source.ending_in(*SUFFIXES) or source.ending_in(".txt", ".dat", ".out"):
        return files
    held = f"It holds {listed(source.chosen)}" if source.chosen else "It is empty"
    raise StoreError(f"{source.name} has no file of a kind that can be imported. {held}. Save the results as CSV")


def result_sheets(source: Source, options: ImportOptions, report: Report) -> Iterator[tuple[str, Sheet]]:
    """Those that look like results, each with its file. Where none does, the first, whose error says what it lacks."""
    passed, found = [], False
    options = _with_path_labels(options, None, report)
    for path in table_files(source):
        for sheet in open_sheets(path, source.files[path](), options):
            if sheet.is_windows_text:
                report.note(f"{path} was read as Windows-1252. If its names look wrong, save it as UTF-8.")
            if len(familiar_names(sheet.header, options)) > 1:
                found = True
                yield path, sheet
            else:
                passed.append((path, sheet))
    if not found:
        chosen = [pair for pair in passed if _has_objective(pair[1], options)] or passed[:1]
        passed = [pair for pair in passed if pair not in chosen]
        yield from chosen
    if passed:
        report.note(f"Left out, as their headers name no results: {listed([sheet.place for _, sheet in passed])}.")


class _Folders:
    """`levels` are the depths at which the tables' folders differ in more than a run's number."""

    def __init__(self, paths: Sequence[str]) -> None:
        self._parts = {path: self._named_folders(path) for path in paths}
        # Names such as `tpe1` and `tpe2` differ only in a run's number, unless each of them has several files.
        self._names = Counter(file_label(path).casefold() for path in paths)
        if min(self._names.values()) == 1:
            self._names = Counter(re.sub(r"[-_ .]?\d+", "", name) for name in self._names.elements())
        depth = max(map(len, self._parts.values()))
        self.levels = [at for at in range(depth) if len({tuple(own[at : at + 1]) for own in self._parts.values()}) > 1]

    def solver_of(self, path: str, has_problem: bool, options: ImportOptions, report: Report) -> str | None:
        """Raises where the names suggest solvers or problems, but do not say which."""
        by_folder, by_file = column_flag("solver", "@folder"), column_flag("solver", "@file")
        if len(self.levels) > 1:
            raise StoreError(
                f"{path}: two levels of folders differ. Say which is which, for example with {by_folder} and "
                f"{column_flag('problem', '@parent')}"
            )
        if self.levels and options.named_columns().get("problem") != ["@folder"]:
            return clean_label("".join(self._parts[path][self.levels[0] :][:1])) or None
        if len(self._names) > 1 and not has_problem:
            samplers = {found[1] for name in self._names if (found := _SAMPLER.search(name))}
            finding = f"named like different solvers or problems: {listed(list(self._names))}"
            remedy = f"Take the names with {by_file} or {column_flag('problem', '@file')}"
            if min(self._names.values()) > 1 or len(samplers) > 1:
                raise StoreError(f"the files are {finding}. {remedy}, or pool the files with --solver")
            report.note(f"The files are taken as runs of one solver on one problem, but are {finding}. {remedy}.")
        return None

    @staticmethod
    def _named_folders(path: str) -> list[str]:
        return [part for part in path.split("/")[:-1] if not _RUN_NAME.fullmatch(key_of(part))]


def file_label(path: str) -> str:
    """A file's name without its ending and its run's number: `tpe` for `tpe_seed3.csv`."""
    stem = posixpath.splitext(posixpath.basename(path))[0]
    return re.sub(r"(?i)([-_ .]?(run|seed|rep|trial)[-_= ]?|[-_ ]|(?<!\d)\.)\d+$", "", stem) or stem.rstrip(digits)


def _with_path_labels(options: ImportOptions, path: str | None, report: Report) -> ImportOptions:
    """Turn `--column solver=@folder` into a label for all rows of this file. Without a path, only take it out."""
    columns, labels = options.named_columns(), {}
    for role in ("solver", "problem"):
        if len(names := columns.get(role, [])) == 1 and (back := PATH_PARTS.get(names[0].strip().lower())):
            del columns[role]
            if path is None:
                continue
            if back > len(parts := path.split("/")):
                raise StoreError(f"{path} has no {names[0]} inside what is imported; import the folder above it")
            labels[role] = clean_label(file_label(path) if back == 1 else parts[-back])
            report.assign(role, [names[0]])
    return replace(
        options,
        columns=columns,
        solver=labels.get("solver", options.solver),
        problem=labels.get("problem", options.problem),
    )


def _has_objective(sheet: Sheet, options: ImportOptions) -> bool:
    try:
        return bool({"f", "measured"} & assign_roles(sheet.place, sheet.header, options).columns.keys())
    except StoreError:
        return False
