"""What a run has learnt: its distinct points, and a row for each call that computed something new."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from optarena.solvers.problems.search_space import SearchSpace
from optarena.solvers.utils.arrays import Array, Columns, Indices
from optarena.solvers.utils.values import violation

# The parts of a point that a call can ask for, as bits.
OBJECTIVE, CONSTRAINTS, BOTH = 1, 2, 3

Rows = Mapping[str, NDArray[Any]]


class History:
    """`points` holds each distinct point once: `computed` says which parts are at hand, `known` which were paid for.

    `rows` is the history, with `x` in the problem's units, `f` to be minimised, and NaN for what is not known.
    """

    def __init__(self, dimension: int, n_constraints: int) -> None:
        def floats(*shape: int) -> Array:
            return np.empty((0, *shape))

        parts, counts, texts = np.empty(0, np.int8), np.empty(0, np.int64), np.empty(0, object)
        self.points = Columns(
            unit=floats(dimension), x=floats(dimension), f=floats(), g=floats(n_constraints),
            computed=parts, known=parts, error=texts, phase=texts, source=texts,
        )  # fmt: skip
        self.rows = Columns(
            iteration=counts, nfe=counts, ncc=counts, cost=counts, asked=parts, phase=texts,
            x=floats(dimension), f=floats(), g=floats(n_constraints), violation=floats(), error=texts,
            solver_seconds=floats(), evaluation_seconds=floats(), source=texts,
        )  # fmt: skip
        self._slots: dict[bytes, int] = {}

    def last(self, counter: str) -> int:
        return int(self.rows.last(counter))

    def locate(self, x: Array, unit: Array, phase: object = "design") -> Indices:
        """The place of each point among `points`. New ones are added, with nothing known but their `phase`."""
        slots, fresh, count = [], [], len(self.points)
        for row, key in enumerate(_keys(x)):
            slot = self._slots.setdefault(key, count)
            slots.append(slot)
            if slot == count:
                fresh.append(row)
                count += 1
        blank = {"f": np.nan, "g": np.nan, "computed": 0, "known": 0, "error": None, "phase": phase, "source": None}
        if len(fresh) == 1:
            self.points.append_row({"unit": unit[fresh[0]], "x": x[fresh[0]]} | blank)
        elif fresh:
            at = slice(None) if len(fresh) == len(x) else fresh
            self.points.append(len(fresh), {"unit": unit[at], "x": x[at]} | blank)
        return np.array(slots, dtype=np.intp)

    def alias(self, x: Array, slots: Indices) -> None:
        """Let other coordinates, equal but for rounding, stand for these points."""
        for key, slot in zip(_keys(x), slots.tolist(), strict=True):
            self._slots.setdefault(key, slot)

    def reveal(self, slots: Indices, wanted: int) -> dict[str, Any]:
        """Mark parts of computed points as known, and give all that is known of them as columns of `rows`.

        A value that was asked for and is not finite fails the point, which then has no values at all.
        """
        points = self.points
        x, f, g, source = points["x"][slots], points["f"][slots], points["g"][slots], points["source"][slots]
        if wanted == BOTH and np.isfinite(f).all() and np.isfinite(g).all():  # the usual case
            points["known"][slots] = BOTH
            return {"x": x, "f": f, "g": g, "violation": violation(g), "error": None, "source": source}
        known = points["known"][slots] | wanted
        has_f, has_g = (known & OBJECTIVE) > 0, (known & CONSTRAINTS) > 0
        bad_f, bad_g = has_f & ~np.isfinite(f), has_g & ~np.isfinite(g).all(axis=1)
        failed = bad_f | bad_g
        errors = np.full(len(slots), None)
        if failed.any():
            for row in np.flatnonzero(failed):
                culprit = "the objective" if bad_f[row] else f"constraint {np.argmin(np.isfinite(g[row])) + 1}"
                errors[row] = points["error"][slots[row]] or f"{culprit} is not finite"
            known[failed] = BOTH
            points["f"][slots[failed]] = points["g"][slots[failed]] = np.nan
        points["known"][slots] = known
        f[failed | ~has_f] = np.nan
        g[failed | ~has_g] = np.nan
        largest = np.where(failed, np.nan, violation(g))
        return {"x": x, "f": f, "g": g, "violation": largest, "error": errors, "source": source}

    def extend(self, box: SearchSpace, rows: Rows) -> Self:
        """Add recorded rows, with their points."""
        unit = box.to_unit(rows["x"])
        self.restore(rows, slots := self.locate(rows["x"], unit))
        self.alias(box.to_real(unit), slots)  # so that asking for a seen point is free
        return self

    def restore(self, rows: Rows, slots: Indices) -> None:
        """Add recorded rows, whose points are in these places."""
        points = self.points
        parts = np.where(np.not_equal(rows["error"], np.array(None)), BOTH, rows["asked"]).astype(np.int8)
        np.bitwise_or.at(points["known"], slots, parts)
        points["computed"][slots] = points["known"][slots]
        points["f"][slots], points["g"][slots] = rows["f"], rows["g"]
        points["phase"][slots] = rows["phase"]
        self.rows.append(len(slots), {"source": None, **rows})


def _keys(x: Array) -> list[bytes]:
    # Adding zero turns -0.0 into 0.0, so that equal points have equal bytes.
    if len(x) == 1:
        return [(x + 0.0).tobytes()]
    keys: list[bytes] = np.ascontiguousarray(x + 0.0).view(f"V{8 * x.shape[1]}").ravel().tolist()
    return keys
