"""From a call's named inputs and outputs to a design, its objective and its constraints, by the present formulas."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from optarena.solvers.problems.formulas.members import Member, count_elements, element_name, split_element
from optarena.solvers.problems.model import EvaluationSource, Outputs
from optarena.solvers.problems.search_space import SearchSpace
from optarena.solvers.problems.simulator.model import Simulated
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import unknown
from optarena.store.db.calls import Call
from optarena.store.text import listed, plural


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
    fault = call.error or next(filter(None, (_fault(call, name, needed) for name in needed)), None)
    return f"{fault}\n{call.log}".strip() if fault else None


def outputs_of(model: Simulated, point: Array, calls: Sequence[Call]) -> Outputs:
    """Judge a simulator's calls at this point, one for each load case."""
    named = named_outputs(calls)
    failures = {call.case: text for call in calls if (text := failure_of(call, model.program.needed_in(call.case)))}
    if failures:
        outputs = Outputs.failed(len(model.formulas.constraints), failure_of_cases(failures))
    else:
        outputs = model.formulas.outputs(point[None], {name: np.float64(value) for name, value in named.items()})
    return replace(outputs, source=EvaluationSource(calls[0].origin, named or None, tuple(call.id for call in calls)))


def named_outputs(calls: Sequence[Call]) -> dict[str, float]:
    """Join the outputs of an evaluation's calls, under names such as `climb.lift`."""
    return {Member(call.case).of(name): value for call in calls for name, value in call.outputs.items()}


def failure_of_cases(failures: Mapping[str | None, str]) -> str:
    """Word the failure of an evaluation, from that of each case that failed."""
    first, *others = failures
    if first is None:
        return failures[first]
    cases = f"The cases {listed(map(str, failures))} failed. In {first}:" if others else f"The case {first} failed."
    return f"{cases} {failures[first]}"


def _fault(call: Call, name: str, needed: Collection[str]) -> str | None:
    """Say what is wrong with an output. All values of one that has several must be sound."""
    if name in call.outputs:
        return None if math.isfinite(call.outputs[name]) else f"The simulator's output {name} is not finite."
    base, element = split_element(name)
    count = count_elements(base, call.outputs)
    if element and (count or base in call.outputs):
        most = max(at or 0 for other, at in map(split_element, needed) if other == base)
        return f"The simulator gave {plural(count or 1, 'value')} of {base}, and the formulas need {max(most, 2)}."
    if count:
        return next(filter(None, (_fault(call, element_name(name, at + 1), ()) for at in range(count))), None)
    known = dict.fromkeys(split_element(other)[0] for other in call.outputs)
    return f"The simulator gave no number for a name in the formulas: {unknown('output', base, known)}"
