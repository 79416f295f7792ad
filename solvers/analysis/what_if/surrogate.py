"""A surrogate of a simulator: a model of each output, through which any version of the problem can be evaluated.

The models know nothing of limits, so they are fitted once, and a changed limit only changes the formulas behind them.
"""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from optarena.solvers.analysis.what_if.evidence import Evidence, judge
from optarena.solvers.analysis.what_if.output_model import JointMean, OutputModel
from optarena.solvers.problems.problem import Problem
from optarena.solvers.surrogates.encoding import OneHot
from optarena.solvers.utils.arrays import Array, Indices, Mask

MAX_FITTED = 120
_NEAREST = 60  # of those fitted; the others are spread over the rest
_SPACING = 0.1  # between fitted points, as a share of their distance from the best design
_LEAST_SPACING = 1e-5
_NEIGHBOURS = 3
_RATIO_WEIGHT = 0.3  # a factor of e counts as this share of a range


class OutputSurrogate:
    """Raises FitError where an output cannot be modelled. Distances are in shares of each variable's range."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        box, extra = evidence.problem.box, len(evidence.varied)
        self._unordered = np.append(box.unordered, np.zeros(extra, bool))
        self._log = np.append(box.log, np.zeros(extra, bool))
        self._levels = np.append(box.levels, np.zeros(extra, int))
        self._encoding = OneHot(self._levels, self._unordered)
        self._sent = evidence.table(evidence.sent, evidence.varied)
        self._inputs = self._with_sent(evidence.x, self._sent)
        self._places = self._place(self._inputs)
        self._models: dict[str, OutputModel] = {}
        self._replaced: dict[str, tuple[OutputModel, Indices]] = {}  # by a model of these fitted rows alone
        self.flags = [name for name in evidence.needed if np.isin(evidence.outputs[name][evidence.ok], (0, 1)).all()]
        self.smooth = [name for name in evidence.needed if name not in self.flags]
        self._mean = JointMean({name: self.model(name) for name in self.smooth})
        self._settings = np.unique(self._sent[self.fitted], axis=0)

    @cached_property
    def fitted(self) -> Indices:
        """The rows that the models see: from the best design outwards, without those that repeat a neighbour."""
        evidence = self.evidence
        seen = evidence.judged(evidence.problem)
        rows = np.flatnonzero(evidence.ok)
        centre = self._places[seen.best if seen.ok.any() else rows[0]]
        away = np.linalg.norm(self._places[rows] - centre, axis=1)
        rows, away = rows[np.argsort(away, kind="stable")], np.sort(away)
        # Close points average noise out, and otherwise only spoil the conditioning.
        least = np.zeros(len(rows)) if evidence.problem.noisy else np.maximum(_SPACING * away, _LEAST_SPACING)
        gaps, kept = np.full(len(rows), np.inf), list[int]()
        while len(kept) < MAX_FITTED and (free := gaps > least).any():
            kept.append(int(free.argmax() if len(kept) < _NEAREST else np.argmax(free * gaps / (away + _SPACING))))
            gaps = np.minimum(gaps, np.linalg.norm(self._places[rows] - self._places[rows[kept[-1]]], axis=1))
        return np.asarray(rows[kept])

    def model(self, name: str) -> OutputModel:
        """Of all fitted rows, or of the nearest alone where far ones only distort the predictions of those."""
        if name not in self._models:
            x, y = self._inputs[self.fitted], self.evidence.outputs[name][self.fitted]
            model = self._fit(x, y)
            if (near := self._nearest(x, y)) is not None:
                local = self._fit(x[near], y[near])
                errors = (np.abs(one - y[near]) for one in (local.left_out()[0], model.left_out()[0][near]))
                own, others = (np.log(error + 1e-9 * np.abs(y).min() + 1e-300).sum() for error in errors)
                if own < others:
                    self._replaced[name], model = (model, near), local
            self._models[name] = model
        return self._models[name]

    def inputs(self, problem: Problem, x: Array) -> Array:
        """Designs (n, d) of this problem as the models take them."""
        sent = [problem.parameters[name] for name in self.evidence.varied]
        return self._with_sent(x, np.broadcast_to(np.array(sent, float), (len(x), len(sent))))

    def outputs(self, problem: Problem, x: Array) -> dict[str, Array]:
        """The predicted value (n,) of each smooth output that the formulas use."""
        parts = [(weight, self._mean(inputs)) for weight, inputs in self._at_settings(problem, x)]
        return {name: np.asarray(sum(weight * means[name] for weight, means in parts)) for name in self.smooth}

    def evaluate(self, problem: Problem, x: Array, flags: dict[str, float]) -> tuple[Array, Array]:
        """Minimised `f` and `g`, with the `flags` held as given."""
        return judge(problem, x, self.outputs(problem, x) | {name: np.array(flags[name]) for name in self.flags})

    def spread(self, problem: Problem, x: Array, flags: dict[str, float]) -> Array:
        """The standard deviations (1 + m,) of `f` and `g` at one design. The outputs' errors count as independent."""
        count, settings = 1 + len(self.smooth), self._at_settings(problem, x[None])
        outputs = {name: np.repeat(mean, count) for name, mean in self.outputs(problem, x[None]).items()}
        for at, name in enumerate(self.smooth, 1):
            outputs[name][at] += sum(abs(weight) * self._std(name, inputs) for weight, inputs in settings)
        outputs |= {name: np.array(value) for name, value in flags.items()}
        values = np.column_stack(judge(problem, np.tile(x, (count, 1)), outputs))
        return np.asarray(np.linalg.norm(np.nan_to_num(values[1:] - values[0]), axis=0))

    def flags_at(self, row: int) -> dict[str, float]:
        return {name: float(self.evidence.outputs[name][row]) for name in self.flags}

    def alike(self, flags: dict[str, float]) -> Mask:
        """The rows that succeeded with these flags."""
        rows = self.evidence.ok.copy()
        for name, value in flags.items():
            rows &= self.evidence.outputs[name] == value
        return rows

    def distances(self, problem: Problem, x: Array) -> Array:
        """(points, rows of the evidence)."""
        return np.asarray(cdist(self._place(self.inputs(problem, x)), self._places))

    def failure_margin(self, problem: Problem, x: Array, good: Mask) -> Array:
        """Positive where a design is nearer to rows that are not `good`. Several count, so that one crash bars none."""
        distances = self.distances(problem, x)
        if (~good).sum() < 2:
            return np.full(len(x), -1.0)
        count = min(_NEIGHBOURS, good.sum(), (~good).sum())
        near, far = (np.sort(distances[:, rows], axis=1)[:, :count].mean(axis=1) for rows in (good, ~good))
        return np.asarray(near - far)

    def _std(self, name: str, inputs: Array) -> float:
        """At one point. Outside its rows, a local model is also as doubtful as it differs from the model of all."""
        model = self.model(name)
        std = float(model.std(inputs)[0])
        if name in self._replaced:
            whole, near = self._replaced[name]
            if cdist(self._place(inputs), self._places[self.fitted]).argmin() not in near:
                std += float(abs(whole.mean(inputs) - model.mean(inputs))[0])
        return std

    def _fit(self, x: Array, y: Array) -> OutputModel:
        return OutputModel(x, y, self._encoding, self._log, ~self._unordered)

    def _nearest(self, x: Array, y: Array) -> Indices | None:
        """Of the fitted rows, those near the best design, or None where they are not enough by themselves.

        Ratios count as well as differences: in a range of 0 to 99, 12 is far from 0.8. That also leaves out the
        zeros, which would rule out logarithms.
        """
        places, columns = self._places[self.fitted], np.column_stack([x[:, ~self._unordered], y])
        with np.errstate(all="ignore"):
            ratios = columns / columns[0]
            logs = np.log(ratios[:, (ratios >= 0).all(axis=0)])
        one_sided = logs[:, :-1] if (ratios[:, -1] >= 0).all() else logs
        gaps = np.linalg.norm(np.hstack([places - places[0], _RATIO_WEIGHT * one_sided]), axis=1)
        usable = np.flatnonzero(np.isfinite(logs).all(axis=1))
        near = usable[np.argsort(gaps[usable], kind="stable")][: 20 + 5 * x.shape[1]]
        is_enough = 2 * places.shape[1] + 3 <= len(near) < len(y) and _rank(places[near]) == _rank(places)
        return near if is_enough else None

    def _at_settings(self, problem: Problem, x: Array) -> list[tuple[float, Array]]:
        """The designs at the evaluated settings of the sent parameters, with weights that interpolate between those.

        Kriging itself is not to be trusted between two or three levels. The weights are exact for an output that is
        linear in the parameters, and favour the nearest settings.
        """
        inputs, settings = self.inputs(problem, x), self._settings
        offsets = (settings - inputs[0, x.shape[1] :]) / np.maximum(np.ptp(settings, axis=0), np.finfo(float).tiny)
        gaps = np.linalg.norm(offsets, axis=1)
        if not gaps.min():
            return [(1.0, inputs)]
        nearness = (gaps.min() / gaps) ** 2
        basis = np.vstack([np.ones(len(gaps)), offsets.T]) * nearness
        weights = nearness * np.linalg.pinv(basis)[:, 0]
        return [(w, self._with_sent(x, np.tile(at, (len(x), 1)))) for w, at in zip(weights, settings, strict=True)]

    def _with_sent(self, x: Array, sent: Array) -> Array:
        inputs = np.hstack([x, sent])
        inputs[:, self._unordered] = (inputs[:, self._unordered] + 0.5) / self._levels[self._unordered]
        return inputs

    def _place(self, inputs: Array) -> Array:
        box, places = self.evidence.problem.box, inputs.copy()
        width = np.append(np.where(box.unordered, 1.0, box.width), 2 * np.abs(self._sent).max(axis=0, initial=0))
        width[self._log] = np.abs(np.log(box.upper[box.log] / box.lower[box.log]))
        places[:, self._log] = np.log(np.maximum(np.abs(places[:, self._log]), np.finfo(float).tiny))
        return self._encoding(places / width)


def _rank(places: Array) -> int:
    """In how many directions these points vary."""
    return int(np.linalg.matrix_rank(places - places[0], 1e-6))
