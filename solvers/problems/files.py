"""Problem files: from a TOML document to a Problem."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from optarena.solvers.problems.description import read_description
from optarena.solvers.problems.formulas.cases import read_cases
from optarena.solvers.problems.formulas.model import Formulas
from optarena.solvers.problems.formulas.reading import EQUALITY_TOLERANCE as EQUALITY_TOLERANCE
from optarena.solvers.problems.formulas.reading import (
    constraint_texts,
    direction,
    formula_text,
    read_formulas,
)
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import (
    Simulated,
    simulated,
    simulated_model,
    simulator_of,
    with_simulator,
)
from optarena.solvers.problems.simulator.program import CODE_KEYS, SIMULATOR_KEYS, names_code
from optarena.solvers.problems.simulator.steps import step_tables, step_timeouts
from optarena.solvers.problems.suites.coco import coco_problem
from optarena.solvers.problems.suites.copies import changed_copy
from optarena.solvers.problems.table.model import TableModel, with_rows
from optarena.solvers.problems.table.settings import TABLE_KEYS, SheetFile, decimal_mark, headers_of, read_file
from optarena.solvers.problems.table.summary import TABLE_FOUND, summary_of
from optarena.solvers.utils.validation import (
    InputError,
    as_flag,
    as_list,
    as_number,
    as_table,
    as_text,
    inside,
    known_keys,
    read_toml,
)
from optarena.store.codes import COUNTS_FOUND

MAX_ENTRIES = 2_000  # in each of the tables
MAX_FORMULA_TEXT = 200_000  # characters, in all formulas together
_TABLES = ("variables", "parameters", "let", "constraints", "require", "outputs", "cases", "columns")
# Written below a [table] by mistake, these would pass for one of its entries.
_TOP_ONLY_KEYS = ("constraints", "best_known", "best_x", "equality_tolerance", "minimize", "maximize")
_SETTINGS = ("timeout", "retries", "parallel", "revision", "command", "stdin", "templates", "sources", "keep", "noisy")
_DESCRIPTIVE_KEYS = ("name", "description", "source", "status", "errata", "suites", "best_known", "best_x")
_BENCHMARK_KEYS = ("coco", "changes", "error", "function_class")
_DEFINING_KEYS = (
    "minimize",
    "maximize",
    "constraints",
    "require",
    "manual",
    "equality_tolerance",
    "noisy",
    "variables",
    "parameters",
    "let",
)
_KEY_HINTS = dict.fromkeys(("objective", "goal", "f"), 'Write minimize = "..." or maximize = "..."')
_KEY_HINTS |= dict.fromkeys(("case", "load_cases", "loadcases"), "Load cases go in a [cases] table")
_KEY_HINTS |= dict.fromkeys(("max_calls", "budget", "asynchronous"), "It belongs in the study file")
_KEY_HINTS |= {"bounds": "Give each variable its bounds in a [variables] table, as in x = [0, 1]"}


def read_problem(path: Path) -> Problem:
    with inside(str(path)):
        written = read_toml(path)
        try:
            return build_problem(written, path.stem, path.resolve().parent)
        except InputError as error:
            for hint in misplaced_keys(written)[:1]:
                error.message = f"{error.message.removesuffix('.')}. {hint}"
            raise


def misplaced_keys(document: Mapping[str, Any]) -> list[str]:
    """Describe the entries of tables that are named like a key of the whole problem. They may also be meant so."""
    tables = {key: table for key, table in document.items() if key.lower() in _TABLES and isinstance(table, Mapping)}
    cases = next((table for key, table in tables.items() if key.lower() == "cases"), {})
    tables |= {f"cases.{name}": table for name, table in cases.items() if isinstance(table, Mapping)}
    return [
        f"If {name} is meant for the whole problem, and not for [{key}], move it above the first [table]"
        for key, table in tables.items()
        for name in table
        if name.lower() in (*_SETTINGS, "table", "decimal")
    ]


def build_problem(written: Mapping[str, Any], default_name: str = "problem", folder: Path | None = None) -> Problem:
    """Only a file on this machine has a `folder`. Without one, nothing may name a simulator or a table."""
    document = _document(written, default_name)
    if "table" in document:
        if folder is None:
            remedy = "Upload the sheet on the Problems page, or save this as a .toml file beside it"
            raise InputError(f"only a problem file on this machine may name a table. {remedy}", "table")
        return replace(problem_on_sheet(document, read_file(document, folder)), folder=folder)
    if folder is None and (keys := [key for key in CODE_KEYS if key in document]):
        remedy = "Save it as a .toml file beside the study file, or in the workspace's problems folder"
        raise InputError(f"only a problem file on this machine may name a simulator. {remedy}", keys[0])
    problem = _problem(document, folder if names_code(document) else None)
    problem.box.check_requirements()
    return problem


def problem_on_sheet(written: Mapping[str, Any], sheet: SheetFile) -> Problem:
    """Build a table problem on this sheet. No file is read, whatever its `table` says."""
    return with_rows(displayed_problem({key: written[key] for key in written if key != TABLE_FOUND}), sheet)


def displayed_problem(written: Mapping[str, Any]) -> Problem:
    """A stored document, from anyone. No file is read, so a simulator or a table cannot be evaluated."""
    return _problem(_document(written, "problem"), None)


def with_counts(problem: Problem, counts: Mapping[str, int]) -> Problem:
    """Give the problem in which these outputs of its simulator have so many values. No file is read again."""
    if counts == problem.document.get(COUNTS_FOUND, {}):
        return problem
    document = {key: value for key, value in problem.document.items() if key != COUNTS_FOUND}
    counted = displayed_problem(document | ({COUNTS_FOUND: counts} if counts else {}))
    simulator = replace(simulated(problem).program, needed=simulated(counted).formulas.needed_by_case)
    return replace(with_simulator(counted, simulator), folder=problem.folder)


def _document(written: Mapping[str, Any], default_name: str) -> dict[str, Any]:
    keys = (*_DESCRIPTIVE_KEYS, *_DEFINING_KEYS, *_BENCHMARK_KEYS, *SIMULATOR_KEYS, *TABLE_KEYS)
    # No user writes these, so no message lists them.
    found = [key for key in (COUNTS_FOUND, TABLE_FOUND) if key in as_table(written)]
    return {"name": default_name} | known_keys(written, (*keys, *found), hints=_KEY_HINTS)


def _problem(document: Mapping[str, Any], folder: Path | None) -> Problem:
    read_description(document)  # refuses a faulty one now, and not when it is shown
    original = {key: value for key, value in document.items() if key != "changes"}
    problem = coco_problem(original) if "coco" in document else _written_problem(original, folder)
    return changed_copy(problem, document["changes"]) if "changes" in document else problem


def _written_problem(document: Mapping[str, Any], folder: Path | None) -> Problem:
    _check_tables(document)
    manual = as_flag(document.get("manual", False), "manual")
    if manual and names_code(document):
        raise InputError("stands in place of a command or a function; remove one of them", "manual")
    _check_table_keys(document, manual)
    if not names_code(document) and (stray := [key for key in (*SIMULATOR_KEYS, COUNTS_FOUND) if key in document]):
        raise InputError("is a setting of a simulator; add a command or a function, or remove it", stray[0])
    outputs = as_table(document.get("outputs", {}), "outputs")
    has_outputs = manual or names_code(document) or "table" in document
    formulas = read_formulas(document, outputs, any_output=has_outputs and not outputs)
    variables, (best_known, best_x) = formulas.declared, _optimum(document)
    return Problem(
        name=as_text(document["name"], "name"),
        bounds=[variable if variable.is_special else list(variable) for variable in variables],
        n_constraints=len(formulas.constraints),
        function=_model(document, formulas, folder),
        steps=[variable.step for variable in variables],
        variables=formulas.variables,
        maximize="maximize" in document,
        best_known=best_known,
        best_x=best_x,
        noisy=as_flag(document.get("noisy", False), "noisy"),
        requirements=formulas.requirements(),
        document=document,
        folder=folder,
    )


def _check_table_keys(document: Mapping[str, Any], manual: bool) -> None:
    if "table" not in document:
        if stray := [key for key in (*TABLE_KEYS, TABLE_FOUND) if key in document]:
            raise InputError('is a setting of a table; add table = "measured.csv", or remove it', stray[0])
        return
    if manual or names_code(document):
        raise InputError("stands in place of a command, a function or manual; remove one of them", "table")
    if stray := [key for key in SIMULATOR_KEYS if key in document]:
        raise InputError("is a setting of a simulator, and a table's outputs are its columns; remove it", stray[0])
    if stated := [key for key in ("best_known", "best_x") if key in document]:
        raise InputError("follows from the table's best row; remove it", stated[0])
    as_text(document["table"], "table")
    headers_of(document)
    decimal_mark(document)


def _optimum(document: Mapping[str, Any]) -> tuple[float | None, list[Any] | None]:
    if summary := summary_of(document):
        return summary.best_f, summary.best_x
    return (
        as_number(document["best_known"], "best_known") if "best_known" in document else None,
        as_list(document["best_x"], "best_x") if "best_x" in document else None,
    )


def _model(document: Mapping[str, Any], formulas: Formulas, folder: Path | None) -> Formulas | Simulated:
    if "table" in document:
        if not formulas.needed:
            raise InputError("no formula uses a measured column; name one in the objective or a constraint", "table")
        return TableModel(formulas, (), None)
    is_simulated = names_code(document) or document.get("manual")
    return simulated_model(document, formulas, folder) if is_simulated else formulas


def identity(problem: Problem) -> list[Any]:
    """What a run computes on this problem, apart from descriptions, constraint names and spacing."""
    document, simulator = problem.document, simulator_of(problem)

    def tight(formula: object) -> str:
        return "".join(formula_text(formula).split()).replace("**", "^")

    changes = [{"changes": document["changes"]}] if "changes" in document else []
    if "coco" in document:
        return [document["coco"], problem.box.lower.tolist(), problem.box.upper.tolist(), *changes]
    table, required = summary_of(document), constraint_texts(document, "require").values()
    cases = [
        [case, {name: value if isinstance(value, str) else float(value) for name, value in values.items()}]
        for case, values in read_cases(document).items()
    ]
    return [
        list(problem.variables),
        [column.tolist() for column in (problem.box.lower, problem.box.upper, problem.box.steps)],
        {name: float(value) for name, value in document.get("parameters", {}).items()},
        {name: tight(formula) for name, formula in document.get("let", {}).items()},
        [problem.maximize, tight(document[direction(document)])],
        [tight(text) for text in constraint_texts(document).values()],
        float(document.get("equality_tolerance", EQUALITY_TOLERANCE)),
        problem.noisy,
        *([simulator.revision, simulator.timeout, document.get("send", [])] if simulator else []),
        *([space] if (space := problem.box.identity()) else []),
        *changes,
        *step_timeouts(document),
        *([{"cases": cases}] if cases else []),
        *([{"table": table.content, "require": list(map(tight, required))}] if table else []),
    ]


def _belongs_at_top(name: str, entry: object) -> bool:
    """`require` is also a fair name for a variable or a parameter, so its value decides."""
    lists_formulas = isinstance(entry, list) and any(isinstance(text, str) and set(text) & set("<=>") for text in entry)
    return name.lower() in _TOP_ONLY_KEYS or (name.lower() == "require" and lists_formulas)


def _check_tables(document: Mapping[str, Any]) -> None:
    step_tables(document)  # first, since a key that has slipped below [[steps]] would be reported as missing
    length = 0
    for key in _TABLES:
        is_list = key in ("constraints", "require")
        table = constraint_texts(document, key) if is_list else as_table(document.get(key, {}), key)
        if len(table) > MAX_ENTRIES:
            raise InputError(f"has {len(table):,} entries, and the limit is {MAX_ENTRIES:,}", key)
        if stray := [name for name, entry in table.items() if _belongs_at_top(name, entry)]:
            raise InputError("is a key of the whole problem; move it above the first [table]", key, stray[0])
        length += sum(len(text) for text in table.values() if isinstance(text, str))
        if length > MAX_FORMULA_TEXT:
            raise InputError(f"the formulas together are longer than the limit of {MAX_FORMULA_TEXT:,} characters", key)
