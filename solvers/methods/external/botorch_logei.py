"""Bayesian optimisation with BoTorch's constrained LogEI."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from optarena.solvers.methods.classical.restarts import needs_order
from optarena.solvers.methods.declaration import Family, solver
from optarena.solvers.methods.external.threads import one_torch_thread
from optarena.solvers.methods.options import option
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.values import Values

_JITTER = 1e-6  # of each output's variance: the least noise that GPyTorch accepts
_MOST_LEVELS = 1_000  # a variable with more is searched as a continuous one, and rounded


@dataclass(frozen=True)
class BotorchOptions:
    restarts: int = option(10, "Local searches of the acquisition function in each step.", low=1, high=1_000)
    raw_samples: int = option(512, "Points from which their starts are chosen.", low=16, high=100_000)


def _design_size(options: BotorchOptions, dimension: int) -> int:
    return max(2 * dimension, 5)


@solver(
    "botorch-logei",
    "BoTorch's Gaussian processes with constrained LogEI.",
    family=Family.EXTERNAL,
    source="Ament 2023, from BoTorch",
    revision=1,
    design_size=_design_size,
    unsuitable=needs_order,
    extra="botorch",
    modules=("botorch", "gpytorch", "torch"),
    continues=True,
    speed="kriging",
)
def botorch_logei(referee: Referee, rng: np.random.Generator, options: BotorchOptions) -> None:
    """Bayesian optimisation with the logarithm of the constrained expected improvement (Ament et al. 2023).

    Each step fits BoTorch's default Gaussian process (Balandat et al. 2020) to every output, and maximises the expected
    improvement times the probability of feasibility; until a point is feasible, that probability alone. Under noise,
    or with points pending, it uses the Monte Carlo form qLogNEI. Failed points get the worst values seen.
    """
    referee.initial_design(_design_size(options, referee.dimension))
    while True:
        spent = referee.spent
        if referee.seen.ok.sum() > 1 and (x := _propose(referee, int(rng.integers(2**31)), options)) is not None:
            referee.evaluate(x)
        if referee.spent == spent:
            referee.evaluate(rng.random(referee.dimension), "restart")


def _propose(referee: Referee, seed: int, options: BotorchOptions) -> Array | None:
    # Imports warn too. BoTorch warns of each retry, and of jitter.
    with warnings.catch_warnings(action="ignore"):
        import torch
        from botorch.exceptions.errors import ModelFittingError, OptimizationGradientError
        from linear_operator.utils.errors import NanError, NotPSDError

        with one_torch_thread(), torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            try:
                return _maximiser(_acquisition(_fitted(referee.seen, referee.noisy), referee), referee, options)
            except (ModelFittingError, OptimizationGradientError, NanError, NotPSDError) as error:
                referee.note(f"BoTorch raised {type(error).__name__}, so a random point was evaluated instead.")
                return None


def _fitted(seen: Values, noisy: bool) -> Any:
    """Independent processes for `-f`, since BoTorch maximises, and for each `g` less the tolerance."""
    import torch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    table = np.column_stack([seen.f, seen.g - seen.tolerance])
    table[~seen.ok] = table[seen.ok].max(axis=0)
    table[:, 0] *= -1
    y = torch.tensor(table)
    model = SingleTaskGP(torch.tensor(seen.x), y, None if noisy else (_JITTER * y.var(dim=0)).expand_as(y))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def _acquisition(model: Any, referee: Referee) -> Any:
    import torch
    from botorch.acquisition import analytic, logei, objective

    seen, columns = referee.seen, range(1, 1 + referee.n_constraints)
    if referee.noisy or len(referee.pending):
        return logei.qLogNoisyExpectedImprovement(
            model,
            torch.tensor(seen.x),
            objective=objective.GenericMCObjective(lambda samples, X=None: samples[..., 0]),
            X_pending=torch.tensor(referee.pending) if len(referee.pending) else None,
            constraints=[lambda samples, column=column: samples[..., column] for column in columns] or None,
        )
    limits = dict.fromkeys(columns, (None, 0.0))
    if not seen.feasible.any():
        return analytic.LogProbabilityOfFeasibility(model, limits)
    best = torch.tensor(-seen.f[seen.best])
    if not limits:
        return analytic.LogExpectedImprovement(model, best)
    return analytic.LogConstrainedExpectedImprovement(model, best, 0, limits)


def _maximiser(acquisition: Any, referee: Referee, options: BotorchOptions) -> Array:
    import torch
    from botorch.optim import optimize_acqf, optimize_acqf_mixed_alternating

    counts = {at: count for at, count in enumerate(referee.box.levels.tolist()) if 0 < count <= _MOST_LEVELS}
    levels = {at: ((np.arange(count) + 0.5) / count).tolist() for at, count in counts.items()}
    lower = np.array([levels[at][0] if at in levels else 0.0 for at in range(referee.dimension)])
    upper = np.array([levels[at][-1] if at in levels else 1.0 for at in range(referee.dimension)])
    bounds = torch.tensor(np.array([lower, upper]))
    settings = {"q": 1, "num_restarts": options.restarts, "raw_samples": max(options.raw_samples, options.restarts)}
    if levels:
        x, _ = optimize_acqf_mixed_alternating(acquisition, bounds, discrete_dims=levels, **settings)
    else:
        x, _ = optimize_acqf(acquisition, bounds, **settings)
    return np.asarray(x.detach().numpy()[0])
