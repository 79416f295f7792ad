"""The numbers of a table: objective, variables, constraints, and every other numeric column as an output."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optarena.store.errors import StoreError
from optarena.store.exchange.importing.constraints import constraint_values
from optarena.store.exchange.importing.evidence import Claim, claim_of
from optarena.store.exchange.importing.incoming import Report
from optarena.store.exchange.importing.options import ImportOptions, ProblemFormulas, column_flag
from optarena.store.exchange.importing.source import listed, shown
from optarena.store.exchange.tabular.cells import BOOLEANS, Cells
from optarena.store.exchange.tabular.failures import failure_claims
from optarena.store.exchange.tabular.roles import (
    AX,
    BEST,
    DAKOTA,
    OPTUNA,
    OUTPUT_PREFIX,
    OWN,
    PLAIN,
    RUN,
    STATED,
    Roles,
    bare_key,
    key_of,
)
from optarena.store.exchange.tabular.spaced import is_numeric

Vector = NDArray[np.float64]
_LIKE_A_CONSTRAINT = re.compile(r"c_?\d+|(.+_)?(constraints?|con|margin|slack)(_.+)?")


@dataclass(frozen=True)
class TableValues:
    """`columns` has `f`, the matrices `x` and `g`, and perhaps `violation`. `variables` names the columns of `x`.

    `outputs` and `claims` go by the position of their column.
    """

    columns: dict[str, NDArray[Any]]
    variables: list[str]
    outputs: dict[int, Vector]
    claims: dict[int, Claim]
    best: int | None


def release_letters(cells: Cells, roles: Roles, report: Report) -> None:
    """Take its role from a column `x` or `g` that stands among named ones, where it may be a load or a modulus."""
    header = cells.sheet.header
    others = [at for at in roles.spare if not RUN.fullmatch(bare_key(header[at])) and cells.starts_numeric(at)]
    if roles.dialect not in (PLAIN, AX) or not (others or {"f", "x"} & roles.stated):
        return
    objective = "".join(header[at] for at in roles.columns.get("f", []))
    for role in sorted({"x", "g"} & roles.columns.keys() - roles.stated):
        for at in [at for at in roles.columns[role] if key_of(header[at]) == role and not cells.holds_lists(at)]:
            # Beside `f`, both are the usual notation. A capital beside `mass` is a symbol, even without further names.
            if objective + header[at] not in ("fx", "fg", "FG") and (others or header[at].isupper()):
                roles.release(role, at)
                flag, meaning = column_flag(role, header[at]), "the design" if role == "x" else "a constraint"
                report.note(f"{shown(header[at])} is kept as an output. If it is {meaning}, say so with {flag}.")


def read_values(cells: Cells, roles: Roles, options: ImportOptions, report: Report) -> TableValues:
    header, nothing = cells.sheet.header, np.empty((len(cells), 0))
    if options.formulas and "measured" in roles.columns:
        columns, measured = _by_formulas(cells, roles, options.formulas)
        variables, g = list(options.formulas.variables), columns["g"]
    else:
        x, measured, g = _variables(cells, roles, report), {}, nothing
        columns = {"f": cells.numbers(roles.columns["f"][0]), "x": np.hstack([nothing, *x.values()])}
        names = [re.sub(r"(?i)^params?[_ ]", "", header[at]) for at in x]
        variables = names if len(names) == columns["x"].shape[1] else []
        del x
    columns["g"] = np.hstack([g, *_constraints(cells, roles, options, report)])
    claims = {}
    for at in roles.columns.get("feasible", []):
        excess = 1 - cells.words(at, BOOLEANS | {"": np.nan}, "feasible").astype(float)
        columns["violation"] = np.where(np.isfinite(columns["f"]), excess, np.nan)
        claims[at] = Claim(header[at], "feasible", excess)
    for at in roles.columns.get("violation", []):
        columns["violation"] = cells.numbers(at)
        claims[at] = Claim(header[at], "violation", columns["violation"])
    outputs = _outputs(cells, roles, report) | measured
    if roles.dialect is not OWN:
        claims |= _spare_claims(cells, roles, outputs, "g" in roles.stated or bool(options.constraints))
        _question_g(cells, roles, columns["g"], outputs, claims, report)
        _point_out_constraints(cells, roles, outputs, report)
        _note_omissions(roles, columns, report)
        claims |= failure_claims(cells, roles)
    stated = [at for at in roles.spare if at in outputs and BEST.fullmatch(bare_key(header[at]))]
    best = next(iter(roles.columns.get("best", [] if options.ignores_best else stated)), None)
    for at in roles.columns.get("f", []):
        if "f" in roles.stated and key_of(header[at]) != "f":  # so that it can be found by its own name
            outputs[at] = columns["f"]
    return TableValues(columns, variables, outputs, claims, best)


def output_names(header: list[str], roles: Roles, options: ImportOptions) -> dict[int, str]:
    """The name under which each column would be kept. An output of a known problem is spelled as it has it."""
    prefix = re.escape(OUTPUT_PREFIX) if roles.dialect is OWN else "user_attrs_|UserAttribute "
    names = {at: re.sub(f"^({prefix})", "", name) for at, name in enumerate(header)}
    spellings = options.formulas.outputs if options.formulas else ()
    return names | dict(zip(roles.columns.get("measured", []), spellings, strict=False))


def _by_formulas(
    cells: Cells, roles: Roles, formulas: ProblemFormulas
) -> tuple[dict[str, NDArray[np.float64]], dict[int, Vector]]:
    """`x`, `f` and `g` of a known problem, and the outputs from which they follow."""

    def variable(at: int, choices: Sequence[str]) -> Vector:
        if not choices or (cells.starts_numeric(at) and not any(map(is_numeric, choices))):
            return cells.numbers(at)
        codes, names = cells.distinct(at)
        keys = [key_of(choice) for choice in choices]
        found = np.array([keys.index(key) if (key := key_of(name or "")) in keys else -1 for name in names])[codes]
        cells.require(at, found >= 0, f"is none of the choices {listed(choices)}; correct it")
        return found.astype(float)

    if len(roles.columns.get("x", [])) != len(formulas.variables):
        raise StoreError(f"{cells.sheet.place}: give a column for each of {listed(list(formulas.variables))}")
    x = np.column_stack(list(map(variable, roles.columns["x"], formulas.variables.values())))
    flags = {at: cells.booleans(at) for at in roles.columns["measured"]}
    measured = {at: cells.numbers(at) if flag is None else flag for at, flag in flags.items()}
    for at, values in measured.items():
        _require_values(cells, cells.sheet.header[at], values)
    f, g = formulas.evaluate(x, dict(zip(formulas.outputs, measured.values(), strict=True)))
    return {"x": x, "f": f, "g": g}, measured


def _require_values(cells: Cells, name: str, values: Vector) -> None:
    """Refuse an empty column: a constraint on it would be taken for one that the problem does not have."""
    if np.isnan(values).all():
        raise StoreError(f"{cells.sheet.place}: the column {shown(name)} is needed, but has no values; fill it in")


def _variables(cells: Cells, roles: Roles, report: Report) -> dict[int, NDArray[np.float64]]:
    x = {}
    for at in list(roles.columns.get("x", [])):
        try:
            x[at] = cells.matrix(at)
        except StoreError:
            if roles.dialect is not OPTUNA and (roles.dialect is not DAKOTA or cells.starts_numeric(at)):
                raise
            roles.columns["x"].remove(at)
            report.note(f"The parameter {shown(cells.sheet.header[at])} is not numeric, and was left out of x.")
    return x


def _constraints(cells: Cells, roles: Roles, options: ImportOptions, report: Report) -> list[NDArray[np.float64]]:
    def column(name: str) -> NDArray[np.float64]:
        booleans = {at: cells.booleans(at) for at in roles.limited[name]}
        values = np.hstack([cells.matrix(at) if own is None else own[:, None] for at, own in booleans.items()])
        _require_values(cells, name, values)
        return values

    g = [cells.matrix(at) for at in roles.columns.get("g", [])]
    if roles.dialect is DAKOTA and "g" not in roles.stated:
        equalities = [at for at in roles.spare if re.fullmatch(r"nln_eq_con_\d+", key_of(cells.sheet.header[at]))]
        g += [np.abs(cells.matrix(at)) for at in equalities]
        report.assign("constraints, feasible where = 0", [cells.sheet.header[at] for at in equalities])
        if g:
            report.note(
                "The limits of Dakota's constraints are in its input file, so its default of 0 is assumed. "
                'State another with --constraint "nln_ineq_con_1 <= 200".'
            )
    report.assign(STATED, options.constraints)
    return g + [constraint_values(text, column) for text in options.constraints]


def _outputs(cells: Cells, roles: Roles, report: Report) -> dict[int, Vector]:
    """Columns that hold numbers, or true and false. One with a cell that cannot be read is left out, with a note."""
    header, outputs = cells.sheet.header, {}
    spare = [at for at in roles.spare if not RUN.fullmatch(bare_key(header[at]))]
    limited = [at for positions in roles.limited.values() for at in positions if at not in roles.columns.get("x", [])]
    for at in sorted({*spare, *limited, *roles.columns.get("output", []), *roles.columns.get("best", [])}):
        try:
            if cells.starts_numeric(at):
                cells.require_clear_marks([at], beside=roles.columns.get("f") or roles.columns["measured"])
                outputs[at] = cells.numbers(at)
            elif (booleans := cells.booleans(at)) is not None:
                outputs[at] = booleans
        except StoreError as error:
            if at in roles.columns.get("best", []):
                raise
            report.note(f"A column was not kept as an output. {error}.")
    return outputs


def _spare_claims(cells: Cells, roles: Roles, outputs: dict[int, Vector], is_stated: bool) -> dict[int, Claim]:
    """Once the user has stated the constraints, another column that is named like one is taken to be none."""
    claims = {}
    for at in roles.spare:
        name = cells.sheet.header[at]
        values = outputs.get(at)
        if values is None and "constraint" in key_of(name) and cells.holds_lists(at):
            values = np.fmax.reduce(cells.matrix(at), axis=1, initial=np.nan)
        claim = None if values is None else claim_of(name, bare_key(name), values)
        if key_of(name) == "g" and roles.dialect in (PLAIN, AX) and values is not None and (values <= 0).any():
            claim = Claim(name, "g", values)  # no modulus, and so perhaps a constraint after all
        if claim and not (is_stated and claim.kind == "g"):
            claims[at] = claim
    return claims


def _question_g(
    cells: Cells, roles: Roles, g: Vector, outputs: dict[int, Vector], claims: dict[int, Claim], report: Report
) -> None:
    """In an engineer's table `g` may be a gap. It is in doubt if it is never negative, and nothing else confirms it."""
    header, found = cells.sheet.header, roles.columns.get("g", [])
    if not found or roles.dialect.solver == OPTUNA.solver or claims or "g" in roles.stated:
        return
    x = roles.columns.get("x", [])
    has_variables = "x" in roles.stated or any(key_of(header[at]) != "x" or cells.holds_lists(at) for at in x)
    has_own_names = "f" in roles.stated or (key_of(header[found[0]]) == "g" and set(outputs) & set(roles.spare))
    own, names = g[:, : len(found)], ",".join(header[at] for at in found)
    if has_own_names and not has_variables and (own > 0).any() and not (own < 0).any():
        raise StoreError(
            f"{cells.sheet.place}: the column {shown(header[found[0]])} is named like a constraint, but is never "
            f"negative. If it is a constraint that holds where it is at most 0, say so with {column_flag('g', names)}. "
            f"If it is a variable, name the variables with {column_flag('x', 'NAME')}. Otherwise, {column_flag('g')}"
        )
    if has_own_names and roles.dialect is not DAKOTA:
        report.note(
            f"{shown(names)} is taken as a constraint by its name alone, and holds where it is at most 0. "
            f"If it is none, say so with {column_flag('g')}."
        )


def _note_omissions(roles: Roles, columns: dict[str, NDArray[Any]], report: Report) -> None:
    """Say what the tool that wrote the table leaves out of it."""
    if roles.dialect is AX and not columns["g"].shape[1] and "violation" not in columns:
        report.note(
            "Ax's table does not hold the limits of its outcome constraints, so every row counts as feasible. "
            'State each limit, as with --constraint "stress <= 200".'
        )
    if roles.dialect is DAKOTA:
        report.note(
            "Dakota's rows leave out the evaluations for finite differences, so a method that estimates gradients "
            "cost more than is counted here."
        )


def _point_out_constraints(cells: Cells, roles: Roles, outputs: dict[int, Vector], report: Report) -> None:
    """Columns that may well be constraints, but whose names are too common to stop an import."""
    objective = roles.columns.get("f", [len(cells.sheet.header)])[0]
    for at in sorted(set(roles.spare) & set(outputs)):
        name, key, values = cells.sheet.header[at], bare_key(cells.sheet.header[at]), outputs[at]
        is_response = roles.dialect is DAKOTA and at > objective and not key.startswith(("obj_fn", "nln_"))
        if re.fullmatch(r"(h|eq)_?\d+", key) and (values == 0).any() and values.any():
            remedy = f'Exclude them with --constraint "{name} == 0".'
            report.note(f"Rows where {shown(name)} is not 0 count as feasible. {remedy}")
        elif is_response or (_LIKE_A_CONSTRAINT.fullmatch(key) and (values > 0).any() and (values <= 0).any()):
            relation = ">=" if re.search("margin|slack", key) else "<="
            remedy = f'If it is one, state it, as with --constraint "{name} {relation} 0".'
            report.note(f"{shown(name)} is not taken as a constraint. {remedy}")
