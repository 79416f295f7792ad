"""From the tables of a problem file to its formulas, with every name checked."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from optarena.solvers.problems.formulas.cases import read_cases, read_counts
from optarena.solvers.problems.formulas.expansion import Expansion, Shape
from optarena.solvers.problems.formulas.members import Member
from optarena.solvers.problems.formulas.model import FormulaConstraint, Formulas
from optarena.solvers.problems.formulas.nodes import Condition, Flag, Logic, Name, Node, Number, Relation, names_in
from optarena.solvers.problems.formulas.parser import (
    CONSTANTS,
    NAME,
    choice_name,
    needs_comparison,
    parse,
    parse_comparisons,
    require_names,
    split_power,
)
from optarena.solvers.problems.variables import read_variable
from optarena.solvers.utils.validation import InputError, as_list, as_number, as_table, as_text, inside

EQUALITY_TOLERANCE = 1e-4
_NOTHING = Name("", 0)


def read_formulas(document: Mapping[str, Any], outputs: Collection[str] = (), *, any_output: bool = False) -> Formulas:
    """`outputs` are declared as a simulator's. With `any_output`, so is each name that the file does not declare."""
    if not document.get("variables"):
        raise InputError("add a [variables] table with a line such as x = [0, 1]", "variables")
    entries, lets = as_table(document["variables"], "variables"), as_table(document.get("let", {}), "let")
    parameters = as_table(document.get("parameters", {}), "parameters")
    cases, counts = read_cases(document), read_counts(document)
    declared = _declared({"variables": entries, "parameters": parameters, "outputs": outputs, "let": lets}, cases)
    is_measured = bool(document.get("manual")) or "table" in document
    if any_output and not is_measured:
        outputs = _outputs_with_powers(document, declared)
        declared |= dict.fromkeys(outputs, "outputs")
    for name, value in parameters.items():
        number = as_number(value, "parameters", name)
        parameters[name] = value if isinstance(value, int) else number
    variables = []
    for name, entry in entries.items():
        with inside("variables", name):
            variables.append(read_variable(name, entry, parameters))
    given = Formulas(variables, parameters, {}, _NOTHING, [], (), cases, counts)
    several = bool(outputs or any_output) and not is_measured
    names = _Names(given, declared, outputs, any_output, several)
    for name, text in lets.items():
        with inside("let", name):
            names.add_let(name, formula_text(text))
    with inside(key := direction(document)):
        objective = names.objective(formula_text(document[key]))
    slack = as_number(document.get("equality_tolerance", EQUALITY_TOLERANCE), "equality_tolerance", low=0)
    constraints: list[FormulaConstraint] = []
    for key in ("constraints", "require"):
        for name, text in constraint_texts(document, key).items():
            with inside(key, name):
                if key == "require" and name in constraint_texts(document, "constraints"):
                    raise InputError("this name is already in use; choose another")
                constraints += names.constraints(name, as_text(text), slack, required=key == "require")
    return replace(given, lets=names.lets, objective=objective, constraints=constraints, needed=tuple(names.needed))


def formula_text(value: object) -> str:
    return as_text(value) if isinstance(value, str) else repr(as_number(value))


def direction(document: Mapping[str, Any]) -> str:
    given = [key for key in ("minimize", "maximize") if key in document]
    if len(given) != 1:
        raise InputError('give either minimize = "..." or maximize = "...", above the first [table]', "minimize")
    return given[0]


def constraint_texts(document: Mapping[str, Any], key: str = "constraints") -> dict[str, Any]:
    """The formulas of `constraints` or `require` by name. A list is numbered g1, g2, ... or r1, r2, ..."""
    written, letter = document.get(key, []), "r" if key == "require" else "g"
    if isinstance(written, Mapping):
        return as_table(written)
    return {f"{letter}{number}": text for number, text in enumerate(as_list(written, key), 1)}


def input_names(formulas: Formulas) -> tuple[set[str], set[str]]:
    """The names whose values are known before a call: those of numbers, and those of strings."""
    numbers, strings = _own_names(formulas)
    numbers -= set(formulas.needed)
    for name, node in formulas.lets.items():
        numbers = numbers | {name} if all(used.name in numbers for used in names_in(node)) else numbers - {name}
    return numbers, strings


def _own_names(formulas: Formulas) -> tuple[set[str], set[str]]:
    numbers, strings = {*CONSTANTS, *formulas.parameters}, set[str]()
    for name, value in formulas.case_values.items():
        (strings if isinstance(value, str) else numbers).add(name)
    for variable in formulas.declared:
        numbers |= {variable.name, *(choice_name(variable.name, choice) for choice in variable.choices)}
        for key, values in variable.properties.items():
            (strings if isinstance(values[0], str) else numbers).add(f"{variable.name}.{key}")
    return numbers, strings


def _outputs_with_powers(document: Mapping[str, Any], declared: Collection[str]) -> set[str]:
    """Names such as `R²`. A simulator may print that very name, or else it is the power of its output R."""
    texts = [document.get("minimize"), document.get("maximize"), *as_table(document.get("let", {})).values()]
    texts += constraint_texts(document).values()
    known = {*declared, *CONSTANTS}
    words = {word for text in texts if isinstance(text, str) for word in re.findall(rf"(?<![\w.]){NAME.pattern}", text)}
    return {word for word in words if (base := split_power(word)[0]) != word and base not in known} - known


def _declared(sections: Mapping[str, Collection[str]], cases: Mapping[str, Collection[str]]) -> dict[str, str]:
    """Give the section of each name."""
    places: list[tuple[str, ...]] = [(section, name) for section, names in sections.items() for name in names]
    places += [("cases", case) for case in cases]
    places += [("cases", case, name) for case in list(cases)[:1] for name in cases[case]]
    found: dict[str, str] = {}
    for place in places:
        if not NAME.fullmatch(name := place[-1]):
            raise InputError("a name has letters, digits and _, and does not start with a digit", *place)
        if name in found:
            raise InputError(f"this name is already in use, in [{found[name]}]; choose another", *place)
        found[name] = place[0]
    return found


class _Names:
    """The names that a formula may use so far, and those of them that wait for a simulator.

    It starts from what the file has `given` before any formula.
    """

    def __init__(
        self, given: Formulas, declared: Collection[str], outputs: Collection[str], any_output: bool, several: bool
    ) -> None:
        self._known, self._strings = _own_names(given)
        self._known |= set(outputs)
        self._late: set[str] = set()
        self._declared, self._outputs, self._any_output = declared, outputs, any_output
        self._several = several  # whether a name can have several values
        self._has_outputs = bool(outputs or any_output)
        self._expansion = Expansion(given.cases, given.counts, self._is_output)
        self._expansion.shapes |= {name: Shape(by_case=True) for values in given.cases.values() for name in values}
        self.lets: dict[str, Node] = {}
        self.needed: dict[str, None] = {}

    def objective(self, text: str) -> Node:
        node = parse(text, self._declared, several=self._several)
        return self._checked(self._expansion.single(node) if self._has_outputs else node)

    def add_let(self, name: str, text: str) -> None:
        node = parse(text, self._declared, several=self._several)
        for member, [single] in self._each(node).items():
            self.lets[member.of(name)] = self._checked(single)
            self._known.add(member.of(name))
            if self._first_late(single):
                self._late.add(member.of(name))
        if self._several:
            self._expansion.shapes[name] = self._expansion.shape_of(node)

    def constraints(self, name: str, text: str, slack: float, *, required: bool) -> list[FormulaConstraint]:
        """Make a constraint of each side of each comparison in the text, for each case and element."""
        relations = parse_comparisons(text, self._declared, several=self._several)
        found, first = [], 1
        for written in relations:
            sides = _sides(written, slack)
            limit = f"{name}.{first}" if len(relations) > 1 else name
            for member, (left, right) in self._each(written.left, written.right).items():
                relation = written._replace(left=self._checked(left), right=self._checked(right))
                self._check_comparison(relation, text, required)
                tests_flag, stem = self._tests_flag(relation), f"{name}[{member}]" if member else name
                for number, (sign, band) in enumerate(sides, first):
                    full = f"{stem}.{number}" if len(relations) > 1 or len(sides) > 1 else stem
                    found.append(
                        FormulaConstraint(full, text, relation, sign, band, tests_flag, required, member, limit)
                    )
            first += len(sides)
        return found

    def _each(self, *nodes: Node) -> dict[Member, list[Node]]:
        return self._expansion.each(*nodes) if self._has_outputs else {Member(): list(nodes)}

    def _is_output(self, name: str) -> bool:
        if name in self._outputs or not self._any_output:
            return name in self._outputs
        return name not in CONSTANTS and '="' not in name and name.partition(".")[0] not in self._declared

    def _checked(self, node: Node) -> Node:
        for used in names_in(node):
            name = used.name
            if name in self._strings:
                raise InputError(f"at position {used.position}, {name} is a string, which only a template can use")
            if name in self._expansion.outputs:
                self._known.add(name)
                self._late.add(name)
                self.needed[name] = None
        require_names(node, self._known)
        return node

    def _check_comparison(self, relation: Relation, text: str, required: bool) -> None:
        if isinstance(relation.left, Flag) and not self._can_be_flag(relation.left.operand):
            raise needs_comparison(text)
        if required and (late := self._first_late(relation.left) or self._first_late(relation.right)):
            fault = f"{late.name} is not a variable or a parameter, so it is not known before the call"
            raise InputError(f"at position {late.position}, {fault}. Correct it, or move this to constraints")

    def _first_late(self, node: Node) -> Name | None:
        return next((name for name in names_in(node) if name.name in self._late), None)

    def _can_be_flag(self, node: Node) -> bool:
        if isinstance(node, Name):
            return (
                node.name in self._late or "." in node.name or isinstance(self.lets.get(node.name), Condition | Logic)
            )
        return isinstance(node, Condition | Logic)

    def _tests_flag(self, relation: Relation) -> bool:
        """`output > 0` and `output < 1`, either way round."""
        below, above = (relation.left, relation.right)[:: 1 if relation.relation == "<=" else -1]
        return relation.strict and any(
            isinstance(name, Name) and name.name in self._late and isinstance(limit, Number) and limit.value == value
            for name, limit, value in ((above, below, 0), (below, above, 1))
        )


def _sides(relation: Relation, slack: float) -> list[tuple[float, float]]:
    """Give the sign and the slack of each `g` that stands for a comparison."""
    if relation.relation == "==":
        return [(1.0, slack), (-1.0, slack)]
    return [(1.0 if relation.relation == "<=" else -1.0, 0.0)]
