"""Changed copies of a problem: shifted, rotated, noisy, or failing in part of the search space.

A copy has the bounds and the optimal value of its original. Its document is the original's, with a table `changes`.
"""

import hashlib
from collections.abc import Generator
from copy import copy
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from optarena.solvers.problems.constraints import statements
from optarena.solvers.problems.model import Model, Outputs
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.steps import CODE_KEYS
from optarena.solvers.utils.arrays import Array, Indices
from optarena.solvers.utils.validation import InputError, as_flag, as_integer, as_list, as_number, inside, known_keys

# Distances are shares of each variable's range.
_ON_BOUND = 0.01  # an optimum this near a bound counts as lying on it
_LARGEST_SHIFT = 0.25
_MARGIN = 0.05  # between a shifted optimum and the bounds
_DEPTH = 0.8  # the optimum's distance from the centre of the working region, at most, as a share of its radius
_SCALE_SAMPLES = 2_000
_REGION_SAMPLES = 20_000  # a working region of 4% then has that share to within 0.3 points
_FAILURE = "this point lies in the failing region of the changed copy"


class ImpossibleChangeError(InputError):
    """The problem has too few variables that may be shifted or rotated."""


@dataclass(frozen=True)
class Changes:
    shift: bool = False
    rotate: bool = False
    noise: float = 0.0  # standard deviation, as a share of |f|
    constraint_noise: float = 0.0  # standard deviation, as a share of each inequality's median size
    failing: float = 0.0  # share of the search space
    instance: int = 1  # seeds the shift, the rotation and the failing region
    centre: tuple[float, ...] | None = None  # the original's optimum, kept so that a sweep changes nothing else

    @property
    def noisy(self) -> bool:
        return bool(self.noise or self.constraint_noise)

    def written(self) -> dict[str, Any]:
        """Without the defaults, so that a change added later alters no stored run's id."""
        defaults = asdict(Changes())
        stated = {name: value for name, value in asdict(self).items() if value != defaults[name]}
        return stated | {"centre": list(self.centre)} if self.centre else stated

    def label(self, name: str) -> str:
        """Such as "spring (rotated, 5% noise)"."""
        shares = {"noise": self.noise, "constraint noise": self.constraint_noise, "failing": self.failing}
        words = [word for word, is_set in {"shifted": self.shift, "rotated": self.rotate}.items() if is_set]
        words += [f"{100 * share:g}% {kind}" for kind, share in shares.items() if share]
        if self.instance != 1:
            words.append(f"instance {self.instance}")
        return f"{name} ({', '.join(words)})"


class ChangedModel(Model):
    """The original's model behind a change of coordinates. Only a run, which has a seed, sees the noise."""

    def __init__(self, original: Problem, changes: Changes) -> None:
        self.original, self.changes = original, changes
        self.kind, self.max_samples = original.kind, original.model.max_samples
        self._seed: int | None = None
        box = original.box
        self._old = box.to_unit(np.array(changes.centre)) if changes.centre else np.full(original.dimension, 0.5)
        self._moved = self._movable() if changes.shift or changes.rotate else np.empty(0, np.intp)
        self.optimum = self._old.copy()  # in the unit cube
        if changes.shift:
            old = self._old[self._moved]
            low, high = np.maximum(old - _LARGEST_SHIFT, _MARGIN), np.minimum(old + _LARGEST_SHIFT, 1 - _MARGIN)
            self.optimum[self._moved] = self._rng("shift").uniform(low, high)
        size = len(self._moved)
        self._rotation = _random_rotation(size, self._rng("rotate")) if changes.rotate else np.eye(size)

    def seeded(self, seed: int) -> Model:
        model = copy(self)
        model._seed = seed
        return model

    def stream(self, x: Array) -> Generator[Outputs, None, None]:
        box, moved = self.original.box, self._moved
        unit, source = box.to_unit(x), box.to_unit(x)
        source[:, moved] = self._old[moved] + (unit - self.optimum)[:, moved] @ self._rotation
        nearest = source.clip(0, 1)
        points = x.copy()
        points[:, moved] = box.to_real(nearest)[:, moved]
        f, g = self.original.evaluate(points)
        if moved.size:
            # Beyond the original's bounds f only gets worse, as in bbob, so no better optimum appears.
            f = f + self.original.sign * self._scales[0] * ((source - nearest)[:, moved] ** 2).sum(axis=1)
        if self.changes.noisy and self._seed is not None:
            normal = np.array([_normal(self._seed, point, 1 + g.shape[1]) for point in x])
            f = f * (1 + self.changes.noise * normal[:, 0])
            if self.changes.constraint_noise:
                g = g + self.changes.constraint_noise * self._scales[1] * normal[:, 1:]
        failed = np.empty(0, np.intp)
        if self.changes.failing:
            centre, radius = self._working_region
            failed = np.flatnonzero(np.linalg.norm(unit - centre, axis=1) > radius)
            f[failed], g[failed] = np.nan, np.nan
        yield Outputs(f, g, dict.fromkeys(failed.tolist(), _FAILURE))

    def _rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.changes.instance, *purpose.encode()])

    def _movable(self) -> Indices:
        """A discrete variable cannot be moved, nor one in `require`, nor one whose bound holds the optimum in place."""
        box = self.original.box
        required = box.requirements.variables if box.requirements else ()
        free = np.array([not variable.count and variable.name not in required for variable in box.variables])
        movable = np.flatnonzero(free & (np.abs(self._old - 0.5) < 0.5 - _ON_BOUND))
        if len(movable) < 1 + self.changes.rotate:
            verb, count = ("rotated", "two variables") if self.changes.rotate else ("shifted", "a variable")
            reason = f"that needs {count} with continuous values and an optimum inside the bounds"
            raise ImpossibleChangeError(f"{self.original.name} cannot be {verb}: {reason}")
        return movable

    def _sample(self, size: int) -> Array:
        return self.original.box.snap(self._rng("sample").random((size, self.original.dimension)))

    @cached_property
    def _scales(self) -> tuple[float, Array]:
        """The range of most values of f, and the median size of each g. Equalities get 0, as no noisy one holds."""
        f, g = self.original.evaluate(self.original.box.to_real(self._sample(min(_SCALE_SAMPLES, self.max_samples))))
        ok = np.isfinite(f) & np.isfinite(g).all(axis=1)
        if not ok.any():
            return 1.0, np.ones(g.shape[1])
        sizes = np.median(np.abs(g[ok]), axis=0)
        for statement in statements(self.original):
            if statement.comparison and statement.comparison.relation == "==":
                sizes[statement.columns] = 0
        return float(np.ptp(np.quantile(f[ok], [0.1, 0.9]))) or 1.0, sizes

    @cached_property
    def _working_region(self) -> tuple[Array, float]:
        """The centre and radius of a ball that holds the share that works. The optimum is inside, but off centre."""
        offset = self._rng("failing").random(len(self.optimum)) - self.optimum
        sample = self._sample(_REGION_SAMPLES)
        while True:
            centre = self.optimum + offset
            radius = float(np.quantile(np.linalg.norm(sample - centre, axis=1), 1 - self.changes.failing))
            if np.linalg.norm(offset) <= _DEPTH * radius:
                return centre, radius
            offset *= _DEPTH


def build_changes(written: object) -> Changes:
    with inside("changes"):
        keys = asdict(Changes()) | known_keys(written, asdict(Changes()))
        changes = Changes(
            shift=as_flag(keys["shift"], "shift"),
            rotate=as_flag(keys["rotate"], "rotate"),
            noise=as_number(keys["noise"], "noise", low=0, high=1),
            constraint_noise=as_number(keys["constraint_noise"], "constraint_noise", low=0, high=1),
            failing=as_number(keys["failing"], "failing", low=0, high=0.99),
            instance=as_integer(keys["instance"], "instance", low=1, high=2**32 - 1),
            centre=tuple(as_number(value, "centre") for value in as_list(keys["centre"] or [], "centre")) or None,
        )
        if not (changes.shift or changes.rotate or changes.noisy or changes.failing):
            raise InputError("changes nothing; set shift, rotate, noise, constraint_noise or failing")
        return changes


def changes_of(problem: Problem) -> Changes | None:
    """Find how a changed copy differs from its original. Any other problem has None."""
    return problem.model.changes if isinstance(problem.model, ChangedModel) else None


def require_formulas(original: Problem) -> None:
    """Sizing a change takes thousands of evaluations, and a copy's would not be stored as the original's."""
    if any(original.document.get(key) for key in (*CODE_KEYS, "manual", "table")):
        kinds = "not a simulator, a Python function, a table or a manual problem"
        raise InputError(f"only a problem of formulas or from COCO has changed copies, {kinds}", "changes")


def changed_copy(original: Problem, written: object) -> Problem:
    """The problem with the `changes` that a study or a document gives."""
    changes, document = build_changes(written), original.document
    require_formulas(original)
    if changes.centre is None and original.best_x is not None:
        changes = replace(changes, centre=tuple(map(float, original.best_x)))
    if changes.centre and len(changes.centre) != original.dimension:
        raise InputError(f"needs {original.dimension} entries, one for each variable", "changes", "centre")
    model = ChangedModel(original, changes)
    # The optimum is kept only where the changes were made around it.
    around_optimum = original.best_x is not None and changes.centre == tuple(original.best_x)
    keeps_optimum = around_optimum or not (changes.shift or changes.rotate or changes.failing)
    best_x = original.box.to_real(model.optimum).tolist() if changes.shift else original.best_x
    return replace(
        original,
        name=changes.label(original.name),
        function=model,
        best_known=original.best_known if keeps_optimum else None,
        best_x=best_x if keeps_optimum else None,
        noisy=original.noisy or changes.noisy,
        document={**document, "changes": changes.written()},
    )


def _random_rotation(size: int, rng: np.random.Generator) -> Array:
    """Uniform among the orthogonal matrices (Mezzadri 2007)."""
    q, r = np.linalg.qr(rng.standard_normal((size, size)))
    return np.asarray(q * np.sign(np.diag(r)))


def _normal(seed: int, point: Array, size: int) -> Array:
    """A function of the seed and the point alone, so a resumed run sees the same noise as an uninterrupted one."""
    key = hashlib.blake2b((point + 0.0).tobytes(), digest_size=16).digest()
    return np.random.default_rng([seed, int.from_bytes(key)]).standard_normal(size)
