"""Which column of a table means what."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from optarena.store.errors import StoreError, not_found
from optarena.store.exchange.importing.constraints import constrained_names
from optarena.store.exchange.importing.options import RESTART, ImportOptions, ProblemFormulas
from optarena.store.exchange.importing.source import natural_order, shown
from optarena.store.exchange.tabular.spaced import is_numeric

LABELS = ("solver", "problem", "seed")
MEANINGS = {
    "solver": "solver",
    "solver_setting": "setting of the solver",
    "problem": "problem",
    "problem_setting": "setting of the problem",
    "seed": "seed",
    "run": "tells runs apart",
    "evaluation": "evaluation number",
    "iteration": "iteration",
    "run_cost": "evaluations of a finished run",
    "f": "objective",
    "measured": "outputs, from which the problem's formulas give f and g",
    "x": "variables",
    "g": "constraints, feasible where ≤ 0",
    "violation": "constraint violation",
    "feasible": "feasible or not",
    "status": "status",
    "direction": "direction",
    "best": "best value so far, checked against the rows",
    "output": "kept as outputs",
}
STATED = "constraints, as stated"
ROLES = tuple(role for role in MEANINGS if role != "measured")
LISTS = ("x", "g", "status", "run", "solver_setting", "problem_setting", "output")  # roles that take several columns
# In another tool's table `cost` or `error` may mean anything, so these count only where all of COUNTS are present.
COUNTS = ("nfe", "ncc", "cost")
SECONDS = ("solver_seconds", "evaluation_seconds")
RUN_RULES = ("direction", "budget", "cost_model", "tolerance", "run_state")
OUTPUT_PREFIX = "output."  # of the outputs in our own export
# Names that other tools use. They count only where no column has the role's own name, and no flag stands in for it.
SYNONYMS = {
    "solver": r"(algorithm|algo?|optimi[sz]er|method|sampler|strategy|solver)(_name|_id)?",
    "problem": r"(function|func|benchmark|problem|test_function|test_problem)(_name|_id)?|fid",
}
ID = r"(_?(id|no|nr|num|number|idx|index|name))?"
RUN = re.compile(
    rf"(run|trial|experiment|rep|repeat|repetition|replicate|replication|instance|fold|study){ID}|iid"
    r"|(random|rng|run)_(seed|state)"
)
BEST = re.compile(r"(best|incumbent)(_(f|y|fx|value|loss|fitness|objective))?(_so_far)?|[fy]_?best")
_NAMED = (*LABELS, "f", "evaluation", "violation", "feasible", "status", "iteration")
_PLAIN = {role: role for role in _NAMED} | {"x": r"x(_?\d+)?", "g": r"g(_?\d+)?"}
_DAKOTA_RESPONSE = re.compile(r"obj_fn(_\d+)?|(response_fn|least_sq_term|nln_ineq_con|nln_eq_con)_\d+")
_BOOKKEEPING = re.compile(r"|unnamed_\d+|datetime_.*|duration|system_attrs_.*")


@dataclass(frozen=True)
class Dialect:
    """How one tool names its columns. Where `solver` is set, a file is one run that needs no labels."""

    kind: str
    patterns: Mapping[str, str]
    solver: str | None = None


PLAIN = Dialect("Table of evaluations", _PLAIN)
OWN = Dialect(
    PLAIN.kind,
    _PLAIN | {role: role for role in (*COUNTS, *SECONDS, *RUN_RULES, "phase", "error")} | {"output": "output_.*"},
)
RUN_PAGE = Dialect(PLAIN.kind, _PLAIN | {"f": "objective", "violation": "largest_g", "error": "error"})  # its download
OPTUNA = Dialect(
    "Optuna trials",
    {label: label for label in LABELS}
    | {"f": r"values?(_.+)?|objective_\d+", "evaluation": "number", "x": r"params?_.+", "status": "state"}
    | {"g": r"(system_attrs_)?constraints(_.+)?"},
    "Optuna",
)
AX = Dialect("Ax trials", _PLAIN | {"status": "trial_status", "feasible": "(is_)?feasible"}, "Ax")
DAKOTA = Dialect(
    "Dakota tabular file",
    _PLAIN
    | {"f": r"f|obj_fn(_\d+)?|response_fn_\d+", "evaluation": "eval_id"}
    | {"x": r"x_?\d+", "g": r"nln_ineq_con_\d+|g_?\d+"},
    "Dakota",
)
NEVERGRAD = Dialect(
    "Nevergrad results",
    {"f": "loss", "solver": "optimizer_name", "seed": "seed", "run_cost": "budget"}
    | {"solver_setting": "num_workers|batch_mode"},
    "Nevergrad",
)
_KNOWN = re.compile("|".join([*_PLAIN.values(), *OPTUNA.patterns.values(), "eval_id|trial_(index|status)"]))


@dataclass(frozen=True)
class Roles:
    """The positions of each role's columns. Roles without a column are absent.

    `stated` are the roles that the user named. `replaced` has the columns of labels that a flag gives for all rows,
    `limited` the columns behind each name in a stated constraint, and `spare` those that are left.
    """

    columns: dict[str, list[int]]
    dialect: Dialect
    stated: frozenset[str]
    replaced: list[int]
    limited: dict[str, list[int]]
    spare: list[int]
    splits_at_restarts: bool = False

    def give(self, role: str, at: int) -> None:
        """Give a role to a column whose cells have shown what it is."""
        self.columns.setdefault(role, []).append(at)
        for others in (self.spare, self.replaced):
            if at in others:
                others.remove(at)

    def release(self, role: str, at: int) -> None:
        """Make a column spare again."""
        self.spare.append(at)
        self.columns[role].remove(at)
        if not self.columns[role]:
            del self.columns[role]


def key_of(name: str) -> str:
    """A column's name without regard to letter case, padding and punctuation."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def bare_key(name: str) -> str:
    """The same, without the prefix that Optuna gives to a user's attributes."""
    return re.sub(r"^(user_attrs|userattribute)_", "", key_of(name))


def familiar_names(cells: Sequence[str], options: ImportOptions) -> frozenset[str]:
    named = [name for names in options.named_columns().values() for name in names]
    named += [*options.formulas.variables, *options.formulas.outputs] if options.formulas else []
    keys = set(map(key_of, named + constrained_names(options.constraints)))
    known = (key for key in map(key_of, cells) if key in keys or _KNOWN.fullmatch(key))
    return frozenset(known) | keys.intersection(key_of(without_unit(cell)) for cell in cells)


def assign_roles(place: str, header: Sequence[str], options: ImportOptions) -> Roles:
    """By the user's word first, and by the columns' names for the rest."""
    keys = [key_of(name) for name in header]
    dialect, columns = _dialect(keys), {}
    for role, names in options.named_columns().items():
        if role not in ROLES:
            raise StoreError(f"{shown(role)} is no role of a column; the roles are {', '.join(ROLES)}")
        columns[role] = [position_of(place, header, name) for name in names if (role, name) != ("run", RESTART)]
    if options.formulas and "f" not in columns and _is_measured(header, dialect, options.formulas):
        columns.setdefault("x", [position_of(place, header, name) for name in options.formulas.variables])
        columns["measured"] = [position_of(place, header, name) for name in options.formulas.outputs]
        columns["g"] = []
    stated, taken = frozenset(columns), _positions(columns)
    for role, pattern in dialect.patterns.items():
        found = [at for at, key in enumerate(keys) if at not in taken and re.fullmatch(pattern, key)]
        if dialect is OPTUNA and role == "g":  # exported with "constraints" among the attrs, they can be there twice
            taken |= set(found)
            found = [at for at in found if keys[at].startswith("constraints")] or found
        columns.setdefault(role, sorted(found, key=lambda at: natural_order(keys[at])))
    taken |= _positions(columns)
    if dialect is DAKOTA and "x" not in stated:
        columns["x"] = _dakota_variables(keys, taken - set(columns["x"])) or columns["x"]
    for label, pattern in SYNONYMS.items():
        found = [at for at, key in enumerate(keys) if at not in taken and re.fullmatch(pattern, key)]
        is_needed = dialect in (PLAIN, NEVERGRAD) and label not in stated and getattr(options, label) is None
        if is_needed and not columns.get(label) and len(found) == 1:
            columns[label] = found
    limited = {
        name: _limited(place, header, name, columns.get("g", [])) for name in constrained_names(options.constraints)
    }
    for role in ("g", "violation", "feasible"):
        columns[role] = [at for at in columns.get(role, []) if at not in _positions(limited)]
    taken |= _positions(columns) | _positions(limited)
    # A column whose role the user has switched off is left alone, and is no evidence either.
    off = [dialect.patterns.get(role, role) for role in stated if not columns[role]]
    spare = [at for at, key in enumerate(keys) if at not in taken and not _BOOKKEEPING.fullmatch(key)]
    released = [at for at in spare if any(re.fullmatch(pattern, keys[at]) for pattern in off)]
    columns["output"] = columns.get("output", []) + released
    replaced = [at for label in LABELS if getattr(options, label) is not None for at in columns.pop(label, [])]
    found_roles = {role: positions for role, positions in columns.items() if positions}
    spare, restarts = [at for at in spare if at not in released], RESTART in options.named_columns().get("run", [])
    return Roles(found_roles, dialect, stated, replaced, limited, spare, restarts)


def require_roles(place: str, header: Sequence[str], roles: Roles, needed: Sequence[str]) -> None:
    for role, positions in roles.columns.items():
        names = [header[position] for position in positions]
        if role not in ("output", "measured") and (
            len(set(names)) < len(names) or (len(names) > 1 and role not in LISTS)
        ):
            raise StoreError(
                f"{place}: the columns {', '.join(map(shown, names[:10]))} could each be '{role}'. "
                f"Keep one, or choose it with --column {role}=NAME"
            )
    if missing := [role for role in needed if role not in roles.columns]:
        if all(map(is_numeric, " ".join(header).split())):
            raise StoreError(f"{place} has no header; add a first row with the name of each column")
        role = missing[0]
        for_all = f", or give one for all rows with --{role}" if role in LABELS else ""
        raise StoreError(
            f"{place}: there is no column {' or '.join(map(shown, missing))} among "
            f"{', '.join(map(shown, filter(None, header[:20])))}. Choose it with --column {role}=NAME{for_all}"
        )


def position_of(place: str, header: Sequence[str], name: str) -> int:
    if not (found := matching_columns(header, name)):
        raise StoreError(f"{place}: {not_found('column', name, header)}")
    if len(found) > 1:
        raise StoreError(f"{place}: {len(found)} columns are named {shown(name)}; rename all but one")
    return found[0]


def without_unit(name: str) -> str:
    """`mass` for `mass [kg]`."""
    return re.sub(r"(?<=\S)\s*(\[[^\[\]]*\]|\([^()]*\))$", "", name)


def matching_columns(header: Sequence[str], name: str) -> list[int]:
    """Find the columns with this very name, or else with it but for letter case and punctuation, or a unit."""
    return (
        [at for at, title in enumerate(header) if title == name.strip()]
        or [at for at, title in enumerate(header) if key_of(title) == key_of(name)]
        or [at for at, title in enumerate(header) if bare_key(without_unit(title)) == key_of(name)]
    )


def _is_measured(header: Sequence[str], dialect: Dialect, formulas: ProblemFormulas) -> bool:
    """Whether the table has a problem's outputs in place of an objective. A variable may be named `f`."""
    own = set(map(key_of, [*formulas.variables, *formulas.outputs]))
    has_f = any(re.fullmatch(dialect.patterns["f"], key) for key in set(map(key_of, header)) - own)
    return not has_f and any(matching_columns(header, name) for name in formulas.outputs)


def _limited(place: str, header: Sequence[str], name: str, g: list[int]) -> list[int]:
    """In a constraint, `g` stands for every constraint column."""
    if key_of(name) == "g" and g:
        return g
    if re.match(r"[-+]?[.,]?\d", name) and not matching_columns(header, name):
        remedy = "Write a limit as a plain number with a decimal point, in the unit of its column"
        raise StoreError(f"{place}: {shown(name)} in a constraint is neither a column nor a number. {remedy}")
    at = position_of(place, header, name)
    # Punctuation is ignored in names, but `-stress` or `stress/2` must not pass for a column.
    if re.search(r"[-+*/^]", name) and not re.search(r"[-+*/^]", without_unit(header[at])) and name != header[at]:
        raise StoreError(f"{place}: {shown(name)} is no column, and a constraint of an import cannot hold a formula")
    return [at]


def _positions(columns: Mapping[str, list[int]]) -> set[int]:
    return {position for positions in columns.values() for position in positions}


def _dialect(keys: Sequence[str]) -> Dialect:
    if "number" in keys and "f" not in keys and any(re.fullmatch(r"state|params?_.+", key) for key in keys):
        return OPTUNA
    if keys[:3] == ["evaluation", "outcome", "objective"] and "largest_g" in keys:
        return RUN_PAGE
    if set(COUNTS) <= set(keys):
        return OWN
    if {"budget", "optimizer_name", "loss"} <= set(keys) and not {"evaluation", "iteration"} & set(keys):
        return NEVERGRAD
    if "trial_status" in keys and "status" not in keys:
        return AX
    has_responses = "f" not in keys and any(map(_DAKOTA_RESPONSE.fullmatch, keys))
    if "eval_id" in keys[:1] and ("interface" in keys or has_responses):
        return DAKOTA
    return PLAIN


def _dakota_variables(keys: Sequence[str], taken: set[int]) -> list[int]:
    """Dakota writes the variables before the responses. Where those have the user's names, the border is unknown."""
    first = next((at for at, key in enumerate(keys) if key == "f" or _DAKOTA_RESPONSE.fullmatch(key)), 0)
    starts_responses = not keys[first].startswith("nln_")
    return [at for at in range(1, first) if starts_responses and keys[at] != "interface" and at not in taken]
