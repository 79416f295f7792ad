"""Why the optimum lies where it does: what each limit costs, which variables matter, and how good the models are."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from optarena.solvers.analysis.what_if.estimate import DEVIATIONS, Estimator, JudgedDesign
from optarena.solvers.analysis.what_if.evidence import judge
from optarena.solvers.analysis.what_if.local_optimum import first_steps, local_optimum, multipliers
from optarena.solvers.analysis.what_if.side_by_side import assessed, titles
from optarena.solvers.problems.constraints import formulas_of, statements
from optarena.solvers.problems.formulas.nodes import Name
from optarena.solvers.studies.changes import ENDS, changeable, changed_problem, new_values
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError

SHARE = 0.01
CURVE = (-0.2, -0.15, -0.1, -0.05, 0.0, 0.05, 0.1, 0.15, 0.2)
MAX_OUTPUTS = 16
_MAX_PARAMETERS = 24
_GAIN_COLUMNS = ["name", "kind", "limit", "relaxed", "change", "multiplier"]


def gains(estimator: Estimator) -> pd.DataFrame:
    """What the optimum does when each limit is relaxed by 1%, and when each parameter rises by 1%. Best first.

    `change` is that of the objective, and `share` the same as a share of the optimum. `multiplier` is the change for
    each unit that `limit` moves, which for a constraint is its Lagrange multiplier but for the sign. Changes are found
    by optimising again, and so are multipliers where limits coincide and the KKT conditions leave them open.
    """
    design = estimator.unchanged.design
    rows = [*_constraint_gains(estimator, design), *_number_gains(estimator, design)] if design else []
    table = pd.DataFrame(rows, columns=_GAIN_COLUMNS).astype(dict.fromkeys(_GAIN_COLUMNS[2:], float))
    table["share"] = table["change"] / ((abs(design.f) if design else 0) or np.nan)
    table.loc[table["share"].abs() < 1e-6, ["change", "multiplier", "share"]] = 0.0
    table["title"] = table["name"].mask(table["kind"] == "constraint", table["name"].map(titles(estimator.problem)))
    return table.sort_values("change", key=lambda change: -change.abs(), kind="stable", ignore_index=True)


def optimum_curve(estimator: Estimator, name: str, others: Mapping[str, float]) -> pd.DataFrame:
    """The estimated optimum and its interval against one number, with the `others` changed as given.

    It spans 20% either way, or as far as `others` takes that number.
    """
    problem, rows = estimator.problem, []
    present = changeable(problem)[name]
    reach = max(CURVE[-1] * _size(estimator, name, present), abs(others.get(name, present) - present))
    for share in CURVE:
        with suppress(InputError):  # as where two bounds cross
            values = new_values(problem, {**others, name: present + share / CURVE[-1] * reach})
            found = estimator.estimate(values)
            rows.append((values.get(name, present), found.value, found.low, found.high))
    return pd.DataFrame(rows, columns=["value", "estimate", "low", "high"]).drop_duplicates("value")


def influence(estimator: Estimator) -> pd.DataFrame:
    """Outputs by variables: each variable's share of the output's variation near the optimum, signed by its gradient.

    The variables move one at a time, by a tenth of their size either way; a choice takes each of its values.
    """
    problem, design = estimator.problem, estimator.unchanged.design
    if design is None:
        return pd.DataFrame()
    box, columns = problem.box, {}
    for at, (variable, step) in enumerate(zip(box.variables, first_steps(box, design.x), strict=True)):
        values = np.arange(variable.count) if variable.choices else design.x[at] + step * np.linspace(-1, 1, 5)
        x = np.tile(design.x, (len(values), 1))
        x[:, at] = np.clip(values, variable.lower, variable.upper)
        outputs = _outputs(estimator, x)
        sign = 1.0 if variable.choices else np.where(outputs.iloc[-1] < outputs.iloc[0], -1.0, 1.0)
        columns[variable.name] = sign * outputs.std().where(outputs.std() > 1e-7 * outputs.abs().max(), 0.0)
    table = pd.DataFrame(columns)
    return table.div(table.abs().sum(axis=1).replace(0, np.nan), axis=0).fillna(0.0)


def left_out_predictions(estimator: Estimator) -> pd.DataFrame:
    """Each fitted evaluation of each output as predicted from all the others: `actual`, `predicted`, `deviations`."""
    surrogate, parts = estimator.surrogate, []
    for name in _modelled(estimator) if surrogate else ():
        assert surrogate
        predicted, deviations = (model := surrogate.model(name)).left_out()
        parts.append(
            pd.DataFrame({"output": name, "actual": model.y, "predicted": predicted, "deviations": deviations})
        )
    return pd.concat(parts) if parts else pd.DataFrame(columns=["output", "actual", "predicted", "deviations"])


def accuracy(predictions: pd.DataFrame) -> pd.DataFrame:
    """For each output: the median and the 90th percentile of the error, and the share of points within the
    interval that estimates use. An error is a share of the value or, near zero, of the median size."""
    outputs = predictions.groupby("output", sort=False)
    size = outputs["actual"].transform(lambda y: y.abs().clip(lower=y.abs().median() or y.abs().max() or 1.0))
    errors = (predictions["predicted"] - predictions["actual"]).abs().to_numpy() / size.to_numpy()
    covered = (predictions["deviations"] <= DEVIATIONS).to_numpy() | (errors < 1e-9)
    table = predictions.assign(error=errors, covered=covered).groupby("output", sort=False)
    summary = {"points": table.size(), "median_error": table["error"].median()}
    return pd.DataFrame(
        summary | {"high_error": table["error"].quantile(0.9), "covered": table["covered"].mean()}
    ).reset_index()


def _constraint_gains(estimator: Estimator, design: JudgedDesign) -> Iterator[tuple[object, ...]]:
    problem = estimator.problem
    function = estimator.function(problem, estimator.unchanged.flags)
    # With a margin of 1, the relative margin gives the size that the design check measures margins against.
    table = assessed(problem, replace(design, g=-np.ones_like(design.g))).constraints
    limits = assessed(problem, design).constraints["limit"]
    nearby = function.values(design.x + 0.1 * np.diag(first_steps(problem.box, design.x) * ~problem.box.unordered))[1]
    prices = multipliers(function, problem.box, design.x)
    for statement, limit, row in zip(statements(problem), limits, table.to_dict("records"), strict=True):
        columns, has_size = statement.columns, np.isfinite(row["relative margin"])
        reach = float(np.nan_to_num(np.abs(nearby[:, columns] - design.g[columns])).max())
        step = SHARE / row["relative margin"] if has_size else 0.5 * reach
        direction, change = -1.0 if row["relation"] == "≥" else 1.0, 0.0
        if (reach and -design.g[columns].max() < step) or row["relation"] == "=" or problem.box.levels.any():
            shifts = np.zeros(1 + problem.n_constraints)
            shifts[1:][columns] = [-step, step] if row["relation"] == "=" else -step
            change = problem.sign * local_optimum(function.shifted(shifts), problem.box, design.x).f - design.f
        price = prices[columns] @ [1, -1][: columns.stop - columns.start]
        rate = -problem.sign * price if np.isfinite(price) else change / step if step else 0.0
        multiplier = direction * rate + 0.0
        if has_size or not change:
            yield statement.name, "constraint", limit, limit + direction * step * has_size, change, multiplier
        else:  # 1% of nothing is nothing, so only the rate is known
            yield statement.name, "constraint", limit, np.nan, np.nan, multiplier


def _number_gains(estimator: Estimator, design: JudgedDesign) -> Iterator[tuple[object, ...]]:
    """The parameters, and the bounds that the optimum lies on."""
    problem, present = estimator.problem, changeable(estimator.problem)
    moves = dict.fromkeys(list(problem.parameters)[:_MAX_PARAMETERS], 1.0)
    for variable, value in zip(problem.box.variables, design.x, strict=True):
        for end, bound, direction in zip(ENDS, variable, (-1.0, 1.0), strict=True):
            if value == bound and not variable.count and (name := f"{end}.{variable.name}") in present:
                moves[name] = direction
    for name, direction in moves.items():
        step, change = direction * SHARE * _size(estimator, name, present[name]), np.nan
        with suppress(InputError):
            changed = changed_problem(problem, {name: present[name] + step})
            if not estimator.refusal(changed):
                found = local_optimum(estimator.function(changed, estimator.unchanged.flags), changed.box, design.x)
                change = problem.sign * found.f - design.f if found.feasible else np.nan
        yield name, "bound" if "." in name else "parameter", present[name], present[name] + step, change, change / step


def _size(estimator: Estimator, name: str, value: float) -> float:
    """What a share of a number refers to: the number itself or, for a bound at 0, the variable's range."""
    kind, _, variable = name.partition(".")
    problem = estimator.problem
    return abs(value) or (problem.box.width[problem.variables.index(variable)] if variable and kind in ENDS else 1.0)


def _modelled(estimator: Estimator) -> list[str]:
    """The outputs that the formulas use, then others that every fitted evaluation has and that vary."""
    surrogate = estimator.surrogate
    assert surrogate
    columns = {name: column[surrogate.fitted] for name, column in estimator.evidence.outputs.items()}
    others = [name for name, y in columns.items() if np.isfinite(y).all() and len(np.unique(y)) > 2]
    return list(dict.fromkeys([*surrogate.smooth, *others]))[:MAX_OUTPUTS]


def _outputs(estimator: Estimator, x: Array) -> pd.DataFrame:
    """A simulator's outputs or, of formulas, the constraints; both after the objective."""
    problem, surrogate = estimator.problem, estimator.surrogate
    if surrogate is None:
        f, g = judge(problem, x, {})
        named = {statement.name: g[:, statement.columns.start] for statement in statements(problem)[:MAX_OUTPUTS]}
    else:
        f, _ = surrogate.evaluate(problem, x, estimator.unchanged.flags)
        named = {name: surrogate.model(name).mean(surrogate.inputs(problem, x)) for name in _modelled(estimator)}
    formulas = formulas_of(problem)
    is_output = surrogate and formulas and isinstance(formulas.objective, Name) and formulas.objective.name in named
    return pd.DataFrame(named if is_output else {"objective": problem.sign * f} | named)
