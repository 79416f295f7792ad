"""For `optarena check`: filling the templates at the bounds, to find the fields that will lack room or a value."""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import groupby, islice, product

import numpy as np

from optarena.solvers.problems.formulas.model import Formulas
from optarena.solvers.problems.formulas.nodes import Name, Scope, names_in
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.search_space import SearchSpace
from optarena.solvers.problems.simulator.model import simulated
from optarena.solvers.problems.simulator.printed import read_number
from optarena.solvers.problems.simulator.templates import Template, TemplateField
from optarena.solvers.problems.variables import Input
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError
from optarena.store.text import listed

MOST_WARNINGS = 10
_MOST_ROUNDING = 0.05  # the share of a value that its format may lose unremarked
_CORNER_VARIABLES = 8  # all corners of so many are tried, and as many again are drawn at random
_INSIDE = np.pi / 3000  # a share of each range. Bounds are round numbers, which fit where their neighbours do not


def template_warnings(problem: Problem) -> list[str]:
    """Describe the fields that fail, lose digits or outgrow their width at some bound, corner, choice or load case."""
    model = simulated(problem)
    if not (model.program.templates.files and len(designs := _designs(problem.box))):
        return []
    trials = [_Trials(model.formulas.in_case(case), designs, model.program.templates.names) for case in model.cases]
    found = (warning for template in model.program.templates.files for warning in _warnings(template, trials))
    warnings = list(islice(found, MOST_WARNINGS + 1))
    return [*warnings[:-1], "Further fields have such warnings."] if len(warnings) > MOST_WARNINGS else warnings


def _designs(box: SearchSpace) -> Array:
    """List designs that meet `require`: each variable at each bound or listed value, corners, and all just inside."""
    first, count = box.first_point(), len(box.variables)
    rows = [first, box.lower, box.upper]
    if count <= _CORNER_VARIABLES:
        rows += map(np.array, product(*box.variables))
    drawn, random = np.empty((2**_CORNER_VARIABLES, count)), np.random.default_rng(0)
    for at, variable in enumerate(box.variables):
        values = list(range(variable.count) if variable.choices else variable.values or variable)
        rows += [np.where(np.arange(count) == at, value, first) for value in values]
        drawn[:, at] = random.choice(values, len(drawn))
    x = box.on_steps(np.vstack([rows, drawn]))
    unit = box.to_unit(x)
    x = np.vstack([x, box.to_real(unit + np.where(unit < 0.5, _INSIDE, -_INSIDE))])
    return x[(box.requirements.lenient_excess(x) <= 0).all(axis=1)] if box.requirements else x


class _Trials:
    """The designs in one load case. A field is computed for all at once, and written only for those that stand out."""

    def __init__(self, formulas: Formulas, designs: Array, names: set[str]) -> None:
        self.formulas, self.designs, self.scope = formulas, designs, formulas.scope(designs)
        self._names = names
        self.at = cache(self._at)

    def _at(self, row: int) -> tuple[Mapping[str, Input], Scope]:
        return self.formulas.inputs(self.designs[row], self._names), self.formulas.scope(self.designs[row, None])

    def rows(self, field: TemplateField) -> list[int]:
        """Choose a design for each value of a variable or a property, and of a formula those with its extremes."""
        if isinstance(field.formula, Name) and field.formula.name not in self.formulas.lets:
            values = self.scope.get(field.formula.name.partition(".")[0], 0)
            return sorted(np.unique(values, return_index=True)[1].tolist())
        with np.errstate(all="ignore"):
            values = np.broadcast_to(field.formula.evaluate(self.scope), len(self.designs))
            rows = {int(np.isfinite(values).argmin())}
            # Values with many digits need more room than round ones of the same size.
            scale = 10.0 ** (8 - np.floor(np.log10(np.abs(values))))
            is_long = np.abs(values * scale - np.round(values * scale)) > 1e-3
        for chosen in (is_long & (values > 0), is_long & (values < 0), ~is_long):
            if len(among := np.flatnonzero(chosen)):
                rows |= {int(among[values[among].argmin()]), int(among[values[among].argmax()])}
        return sorted(rows)

    def behind(self, field: TemplateField) -> set[str]:
        return self.formulas.names_behind(name.name for name in names_in(field.formula))

    def place(self, field: TemplateField, row: int) -> str:
        """Name the values on which a field depends in one design."""
        behind, inputs = {name.partition(".")[0] for name in self.behind(field)}, self.at(row)[0]
        values = [(name, inputs[name]) for name in self.formulas.variables if name in behind]
        at = listed(f"{name} = {value if isinstance(value, str) else format(value, '.8g')}" for name, value in values)
        case = f"in the case {self.formulas.case}" if self.depends_on_case(field) else ""
        return " ".join(filter(None, [f"at {at}" if values else "", case])) or "at every design"

    def depends_on_case(self, field: TemplateField) -> bool:
        return bool(self.formulas.case) and not self.behind(field).isdisjoint(self.formulas.case_values)


def _warnings(template: Template, trials: list[_Trials]) -> Iterator[str]:
    seen = set()
    for number, of_line in groupby(template.fields, lambda field: field.line):
        line = list(of_line)
        last_with_width = max((at for at, field in enumerate(line) if field.format.width), default=0)
        for at, field in enumerate(line):
            leads = field.in_columns and not field.format.width and at < last_with_width
            if (kind := (field.text, field.in_columns, field.in_calculix, leads)) not in seen:
                seen.add(kind)
                if warning := _warning(field, trials if trials[0].depends_on_case(field) else trials[:1], leads=leads):
                    yield f"{template.source}, line {number}, {warning}."


def _warning(field: TemplateField, trials: list[_Trials], *, leads: bool) -> str | None:
    """Give a field's gravest fault. It `leads` if it has no width, and a field with columns follows on its line."""
    warning, lengths = None, set()
    if rounded := next(filter(None, (_rounded_away(field, trial) for trial in trials)), None):
        return rounded
    for trial in trials:
        for row in trial.rows(field):
            try:
                text = field.filled(*trial.at(row))
            except InputError as error:
                return f"{trial.place(field, row)}: {error.message}. Such a design fails"
            lengths.add(len(text))
            if not warning and (fault := _fault(field, field.formatted(field.value(*trial.at(row))), text)):
                warning = f"{trial.place(field, row)}: {field.text} {fault}"
    if leads and len(lengths) > 1:
        varies = f"has {min(lengths)} to {max(lengths)} characters"
        return f"within the bounds: {field.text} {varies}, which shifts the columns after it; give it a width"
    return warning


def _rounded_away(field: TemplateField, trial: _Trials) -> str | None:
    """Find where a format loses much of a value. One that passes through 0 is judged by its largest size alone."""
    if field.format.kind not in ("f", "F"):
        return None
    with np.errstate(all="ignore"):
        values = np.broadcast_to(field.formula.evaluate(trial.scope), len(trial.designs))
    if not np.isfinite(values).all():
        return None
    row = int(np.abs(values).argmin() if (values > 0).all() or (values < 0).all() else np.abs(values).argmax())
    text = field.formatted(value := float(values[row])).strip()
    if (written := read_number(text)) is None or abs(written - value) <= _MOST_ROUNDING * abs(value):
        return None
    return f"{trial.place(field, row)}: {field.text} writes {value:.6g} as {text}; give it more decimals, or use e"


def _fault(field: TemplateField, asked: str, written: str) -> str | None:
    width = field.format.width
    if asked != written and (width or not field.format.is_exact):
        room = f"its width of {width}" if field.in_columns and width else "the characters that CalculiX reads"
        return f"is {asked.strip()[:40]}, and is written as {written.strip()} to fit {room}"
    if len(written) > width > 0:
        return f"is {written[:40]}, which is wider than {width}. It stays so, as its line does not look like columns"
    if width and field.in_columns and not written.isascii():
        return f"is {written.strip()}, which shifts the line for a program that counts bytes; use ASCII letters"
    return None
