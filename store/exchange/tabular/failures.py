"""Which rows of a table failed, and why."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optarena.store.exchange.importing.evidence import FAILURE_FLAG, Claim, failure_claim
from optarena.store.exchange.importing.incoming import Report
from optarena.store.exchange.importing.options import column_flag
from optarena.store.exchange.tabular.cells import Cells
from optarena.store.exchange.tabular.roles import OPTUNA, Roles, bare_key, key_of

_UNFINISHED, _FAILED = "unfinished", "the source says that it failed"
_ERRORS = (  # by status; "" where there is none
    {"ok": "", "failed": _FAILED, "completed": "", "running": _UNFINISHED}  # first, as a message shows these
    | dict.fromkeys(("complete", "success", "succeeded", "done", "finished", "converged", ""), "")
    | dict.fromkeys(("fail", "failure", "error", "crashed", "timeout", "diverged"), _FAILED)
    | {"pruned": "pruned before it ended"}
    | dict.fromkeys(("early_stopped", "abandoned", "stale", "aborted", "cancelled"), "stopped before it ended")
    | dict.fromkeys(("waiting", "candidate", "staged", "dispatched", "pending", "queued"), _UNFINISHED)
)
_ERRORS |= {f"trial{kind}_{word}": error for word, error in _ERRORS.items() for kind in ("status", "state") if word}
_MESSAGE = re.compile(r"(errors?|err|exception|failure|fail|traceback)(_?(message|msg|reason|text|type))?")
_NO_MESSAGE = {"", "none", "null", "nan", "na", "n_a", "no", "false", "0", "no_error", "no_errors"}


def is_status(cells: Cells, at: int) -> bool:
    """Whether a column's name and cells leave no doubt that it says which rows failed."""
    key = key_of(cells.sheet.header[at])
    if FAILURE_FLAG.fullmatch(key):
        return cells.booleans(at) is not None
    is_named = re.fullmatch(r"(.+_)?(status|state)", key)
    return bool(is_named) and any(_ERRORS.get(key_of(word or "")) for word in cells.distinct(at)[1])


def row_errors(cells: Cells, roles: Roles, report: Report) -> NDArray[Any]:
    """Why each row failed, by the first column of its status that says so. Rows that have not ended are dropped."""
    errors, ended = np.full(len(cells), "", object), np.full(len(cells), True)
    for at in roles.columns.get("status", []):
        own = _messages(cells, at)
        if own is None and (claim := _flags(cells, at)):
            own = np.where(claim.excess > 0, _FAILED, "").astype(object)
        elif own is None:
            own = cells.words(at, _ERRORS, "status")
            ended &= own != _UNFINISHED
        errors = np.where(errors == "", own, errors)
    if not ended.all():
        report.note(f"Rows that were still running or waiting were left out: {np.sum(~ended)}.")
        cells.keep(ended)
    return np.asarray(errors[ended])


def stored_errors(cells: Cells, roles: Roles, errors: NDArray[Any], f: NDArray[np.float64]) -> NDArray[Any]:
    """None for a row that did not fail."""
    failed = errors != ""
    if "status" in roles.columns and "status" not in roles.stated and roles.dialect is not OPTUNA:
        # Earlier releases did not read such a column. Where it adds nothing, a run keeps the id that they gave it.
        failed &= np.isfinite(f) | (key_of(cells.sheet.header[roles.columns["status"][0]]) == "status")
    for at in roles.columns.get("error", []):
        stated = cells.strings(at)
        errors = np.where(np.equal(stated, np.array(None)), errors, stated)
    return np.where(failed, errors, np.array(None))


def failure_claims(cells: Cells, roles: Roles) -> dict[int, Claim]:
    """Columns without a role that seem to mark rows as failed. Their names are too common to be taken at their word."""
    header, claims = cells.sheet.header, {}
    for at in roles.spare:
        if claim := failure_marks(cells, at):
            names = ",".join(header[own] for own in [*roles.columns.get("status", []), at])
            claims[at] = claim._replace(remedy=column_flag("status", names))
    return claims


def failure_marks(cells: Cells, at: int) -> Claim | None:
    """None unless the column is named like one that says which rows failed."""
    if (errors := _messages(cells, at)) is None and is_status(cells, at) and cells.booleans(at) is None:
        codes, words = cells.distinct(at)
        errors = np.array([_ERRORS.get(key_of(word or ""), "") for word in words], object)[codes]
        errors[errors == _UNFINISHED] = ""
    if errors is None:
        return _flags(cells, at)
    return Claim(cells.sheet.header[at], "failed", (errors != "").astype(float))


def _flags(cells: Cells, at: int) -> Claim | None:
    """Of a column such as `success` or `exit_code`."""
    name = cells.sheet.header[at]
    if not failure_claim(name, bare_key(name), np.zeros(1)):  # by its name alone, so that other columns are not read
        return None
    values = cells.booleans(at)
    if values is None and cells.starts_numeric(at):
        codes, texts = cells.distinct(at)
        values = np.array([_code(text) for text in texts])[codes]
    return None if values is None else failure_claim(name, bare_key(name), values)


def _code(text: str | None) -> float:
    """A word among exit codes, such as `killed`, is no 0."""
    try:
        return float((text or "nan").replace(",", "."))
    except ValueError:
        return np.nan if key_of(text or "") in _NO_MESSAGE else np.inf


def _messages(cells: Cells, at: int) -> NDArray[Any] | None:
    """Of a column such as `error` that holds text, with "" where a row has none. Numbers there are residuals."""
    is_named = _MESSAGE.fullmatch(bare_key(cells.sheet.header[at]))
    if not is_named or cells.starts_numeric(at) or cells.booleans(at) is not None:
        return None
    codes, texts = cells.distinct(at)
    is_empty = [(key := key_of(text or "")) in _NO_MESSAGE or _ERRORS.get(key) == "" for text in texts]
    return np.array(["" if empty else text for text, empty in zip(texts, is_empty, strict=True)], object)[codes]
