"""From a call's named inputs and outputs to a design, its objective and its constraints, by the present formulas."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from optarena.solvers.problems.model import EvaluationSource, Outputs
from optarena.solvers.problems.search_space import SearchSpace
from optarena.solvers.problems.simulator.model import Simulated
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import unknown
from optarena.store.db.calls import Call


def design_of(box: SearchSpace, inputs: Mapping[str, float | str]) -> tuple[float, ...]:
    """Turn named inputs into a point. It is NaN for a variable that they lack, or whose choice does not exist."""
    point = []
    for variable in box.variables:
        value = inputs.get(variable.name, math.nan)
        if variable.choices or isinstance(value, str):
            value = variable.choices.index(str(value)) if value in variable.choices else math.nan
        point.append(float(value))
    return tuple(point)


def failure_of(call: Call, needed: Collection[str]) -> str | None:
    """Say why formulas that use the `needed` outputs can make nothing of a simulator's call, if so."""
    fault = call.error or next(filter(None, (_fault(call, name) for name in needed)), None)
    return f"{fault}\n{call.log}".strip() if fault else None


def outputs_of(model: Simulated, point: Array, call: Call) -> Outputs:
    """Judge a simulator's call at this point."""
    if failure := failure_of(call, model.needed):
        outputs = Outputs.failed(len(model.formulas.constraints), failure)
    else:
        outputs = model.formulas.outputs(point[None], {name: np.float64(value) for name, value in call.outputs.items()})
    return replace(outputs, source=EvaluationSource(call.origin, call.outputs or None, call.id))


def _fault(call: Call, name: str) -> str | None:
    if name not in call.outputs:
        return f"The simulator gave no number for a name in the formulas: {unknown('output', name, call.outputs)}"
    return None if math.isfinite(call.outputs[name]) else f"The simulator's output {name} is not finite."
