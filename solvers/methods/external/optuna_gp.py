"""Optuna's Gaussian-process sampler."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from optarena.solvers.methods.declaration import Family, solver
from optarena.solvers.methods.external.levels import LevelCoordinates
from optarena.solvers.methods.external.threads import one_torch_thread
from optarena.solvers.methods.options import NoOptions
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.arrays import Array

_STARTUP_TRIALS = 10  # Optuna's default


@solver(
    "optuna-gp",
    "Optuna's GPSampler: a Matérn Gaussian process with LogEI and the probability of feasibility.",
    family=Family.EXTERNAL,
    source="Akiba 2019",
    revision=2,
    design_size=lambda options, dimension: _STARTUP_TRIALS,
    extra="optuna",
    modules=("optuna", "torch", "greenlet"),
    speed="kriging",
)
def optuna_gp(referee: Referee, rng: np.random.Generator, options: NoOptions) -> None:
    """Bayesian optimisation with the `GPSampler` of Optuna (Akiba et al. 2019).

    Each step fits a Gaussian process with a Matérn 5/2 kernel to every output, and maximises the logarithm of the
    expected improvement times the probability of feasibility. Discrete variables are Optuna's integers, and choices its
    categories. It estimates the noise only where the problem is declared noisy.
    """
    import optuna

    design, coordinates = referee.initial_design(_STARTUP_TRIALS), LevelCoordinates(referee)
    space = _distributions(referee)

    def enqueue(unit: Array) -> None:
        values = zip(space, coordinates.from_unit(unit).tolist(), coordinates.discrete, strict=True)
        study.enqueue_trial({name: int(value) if is_index else value for name, value, is_index in values})

    with _quiet(), one_torch_thread():
        sampler = optuna.samplers.GPSampler(
            seed=int(rng.integers(2**31)),
            n_startup_trials=max(2, len(design)),
            deterministic_objective=not referee.noisy,
        )
        study = optuna.create_study(sampler=sampler)
        for x in design.x:
            enqueue(x)
        wasted = False
        while True:
            # The sampler learns nothing from a repeated or failed point, and would ask for it without end.
            if wasted and len(study.trials) >= len(design):
                enqueue(rng.random(len(space)))
            trial, spent = study.ask(space), referee.spent
            given = trial.number < len(design)
            point = coordinates.to_unit(np.array([trial.params[name] for name in space], dtype=float))
            new = design[[trial.number]] if given else referee.evaluate(point)
            wasted = not given and (referee.spent == spent or not new.ok[0])
            if new.ok[0]:
                for number, value in enumerate(new.g[0]):
                    trial.set_constraint(f"g{number}", value - referee.tolerance)
                study.tell(trial, float(new.f[0]))
            else:
                study.tell(trial, state=optuna.trial.TrialState.FAIL)


def _distributions(referee: Referee) -> dict[str, Any]:
    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    def distribution(levels: int, unordered: bool) -> Any:
        if unordered:
            return CategoricalDistribution(range(levels))
        return IntDistribution(0, levels - 1) if levels else FloatDistribution(0.0, 1.0)

    kinds = zip(referee.box.levels.tolist(), referee.box.unordered.tolist(), strict=True)
    return {f"x{number}": distribution(*kind) for number, kind in enumerate(kinds)}


@contextmanager
def _quiet() -> Iterator[None]:
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
