"""What a source says twice must agree: whether a point failed or is feasible, and which value is the best."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optarena.store.errors import StoreError
from optarena.store.exchange.importing.incoming import Report
from optarena.store.exchange.importing.options import column_flag
from optarena.store.exchange.importing.source import shown

Vector = NDArray[np.float64]
_LOOSEST_TOLERANCE = 1e-3  # other tools call a point feasible up to about this violation
_KINDS = {
    "feasible": re.compile(r"(is_)?feasible|feasibility|feas|(all_)?constraints?_(satisfied|met|ok)"),
    "infeasible": re.compile(r"(is_)?infeasible|(constraints?_)?violated"),
    "violation": re.compile(r"((constraint|constr|max|total|sum)_)*violations?|max_?cv|constr_viol"),
    "penalty": re.compile(r"penalty|(constraint|total)_penalty|cv"),
    "g": re.compile(r"(constraints?|constr|cons?|ineq)(_?\d+|_values?)?|g_?\d+(_.+)?|nln_ineq_con_\d+"),
}
FAILURE_FLAG = re.compile(r"(is_|has_)?(failed|crashed)")
_FAILURE = re.compile(rf"{FAILURE_FLAG.pattern}|(is_|has_)?(error|fail|failure|diverged|timed_out)")
_PREFIX = r"(is|sim|simulation|solver|run|job|eval|evaluation)_"
_SUCCESS = re.compile(rf"({_PREFIX})?(converged|success|successful|succeeded|valid|ok|passed)")
_EXIT_CODE = re.compile(rf"({_PREFIX})?(exit|return|ret|error|err)_?(code|status)")


class Claim(NamedTuple):
    """A column that speaks of feasibility or failure. `excess` is positive where it speaks against a point.

    `remedy` is the flag that takes a claim of failure at its word.
    """

    name: str
    kind: str
    excess: Vector
    remedy: str = ""


class StatedBest(NamedTuple):
    """The best value that a source states for a run. One that `lags` may not have seen the last rows yet."""

    value: float
    rounding: float
    origin: str
    lags: bool = False


def claim_of(name: str, key: str, values: Vector) -> Claim | None:
    """What a column without a role says of feasibility, going by `key`, its name in lower case."""
    kind = next((kind for kind, pattern in _KINDS.items() if pattern.fullmatch(key)), None)
    if kind == "feasible":
        return Claim(name, kind, 1 - values) if np.isin(values[np.isfinite(values)], (0, 1)).all() else None
    # Without a zero, it is rather a penalty parameter or a coefficient of variation.
    if kind is None or (kind == "penalty" and not (values == 0).any()):
        return None
    return Claim(name, kind, values)


def failure_claim(name: str, key: str, values: Vector) -> Claim | None:
    """The same for failure. An `error` that is more than true or false is a residual."""
    is_flag = np.isin(values[np.isfinite(values)], (0, 1)).all()
    if is_flag and _SUCCESS.fullmatch(key):
        return Claim(name, "failed", np.sign(np.abs(1 - values)), f'--constraint "{name}"')
    if _EXIT_CODE.fullmatch(key) or (is_flag and _FAILURE.fullmatch(key)):
        return Claim(name, "failed", np.sign(np.abs(values)), f'--constraint "{name} == 0"')
    return None


def require_agreement(
    claim: Claim,
    violation: Vector,
    tolerance: float,
    is_constrained: bool,
    error: Callable[[int, str], StoreError],
    report: Report,
) -> None:
    """`violation` is what the import would store, and NaN in rows that failed. `error` places a message in a row."""
    excess = np.where(np.isfinite(claim.excess), claim.excess, np.nan)
    ignore = f"If the column means something else, say so with {column_flag('output', claim.name)}"
    sign = 'If g >= 0 is feasible, state that with --constraint "g >= 0"'
    if claim.kind == "failed":
        for row in np.flatnonzero((excess > 0) & (violation <= tolerance))[:1]:
            remedy = f"Rule out such rows with {claim.remedy}"
            raise error(row, f"says that the evaluation failed, but its value would count. {remedy}. {ignore}")
        return
    for row in np.flatnonzero((excess > max(tolerance, 1e-6)) & (violation <= 0))[:1]:
        if claim.kind == "g":
            remedy = f'If it is a constraint, state it, as with --constraint "{claim.name} <= 0"'
            raise error(row, f"looks like a violated constraint, but the column has no role. {remedy}. {ignore}")
        both = claim.name if claim.kind == "feasible" else f"{claim.name} <= 0"
        if not is_constrained:
            remedy = f'Use it with --constraint "{both}"'
            raise error(row, f"says that the point is infeasible, but the column has no role. {remedy}. {ignore}")
        remedy = f'{sign}. If a constraint is missing, require this column too, with --constraint "{both}"'
        raise error(row, f"says that the point is infeasible, but all its constraints hold. {remedy}. {ignore}")
    if claim.kind == "g":
        return
    violated = (excess <= 0) & (violation > tolerance)
    for row in np.flatnonzero(violated & (violation > _LOOSEST_TOLERANCE))[:1]:
        finding = f"says that the point is feasible, but a constraint is violated by {violation[row]:.6g}"
        raise error(row, f"{finding}. {sign}. {ignore}")
    if violated.any():
        report.note(
            f"{shown(claim.name)} calls points feasible that violate a constraint by more than {tolerance:g}, and at "
            f"most {_LOOSEST_TOLERANCE:g}. Here they are infeasible, unless you compare with a larger tolerance."
        )


def require_best(place: str, stated: StatedBest, f: Vector, feasible: NDArray[np.bool_], sign: float) -> None:
    """The stated best must be the value of a row, and no feasible row may be better. `f` is as the source gives it."""
    if not np.isfinite(f).any():
        return
    start = f"{place}: {stated.origin} gives the best value {stated.value:.10g}"
    ignore = f"To go by the rows alone, say so with {column_flag('best')}"
    matches = np.flatnonzero(np.abs(f - stated.value) <= stated.rounding)
    if not len(matches):
        raise StoreError(f"{start}, but no row of that run has it. Rows may be missing or changed. {ignore}")
    seen = slice(matches[0] if stated.lags else None)
    better = f[seen][feasible[seen] & (sign * (f[seen] - stated.value) < -stated.rounding)]
    if len(better):
        raise StoreError(
            f"{start}, but a row of that run has {sign * np.min(sign * better):.10g}. Either that point violates a "
            f"constraint which the source leaves out, or f is {'maximised' if sign > 0 else 'minimised'}; state that "
            f"with --direction {'maximize' if sign > 0 else 'minimize'}. {ignore}"
        )
