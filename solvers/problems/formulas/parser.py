"""Formulas as engineers type them, parsed against a whitelist."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from optarena.solvers.problems.formulas.members import element_name
from optarena.solvers.problems.formulas.nodes import (
    ARITY,
    FOLDING,
    RELATIONS,
    Chain,
    Condition,
    Flag,
    FunctionCall,
    Logic,
    Name,
    Negation,
    Node,
    Number,
    Power,
    Relation,
)
from optarena.solvers.problems.formulas.nodes import names_in as names_in
from optarena.solvers.utils.validation import InputError, unknown

MAX_LENGTH = 20_000
MAX_DEPTH = 60

CONSTANTS = {"pi": np.float64(np.pi), "π": np.float64(np.pi), "e": np.float64(np.e)}
CONSTANTS |= {"true": np.float64(1), "false": np.float64(0)}
_SPELLINGS = {"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!=", "=": "=="}
# The nearest spelling of a function is often another function, so only these get a hint.
_FUNCTION_HINTS = {
    "lg": "Write log10, or log2",
    "sqr": "Write sqrt(x) for the root, or x^2 for the square",
    "cbrt": "Write x^(1/3)",
    "mod": "Write a - b*floor(a/b)",
    "fabs": "Write abs",
    "power": "Write pow",
    **dict.fromkeys(("avg", "average"), "Write mean"),
    **{f"arc{name}": f"Write a{name}" for name in ("sin", "cos", "tan", "tan2")},
    **dict.fromkeys(("where", "ifelse", "iif"), "Write if(condition, a, b)"),
}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<power>[⁺⁻]?[{_SUPERSCRIPTS}]+)"
    rf"""|(?P<name>{NAME.pattern}(?:\.{NAME.pattern})*)|(?P<string>"[^"]*"|'[^']*')|(?P<symbol>\*\*|[<>=!]=|\S)"""
)
_ZERO, _HALF = Number("0", np.float64(0)), Number("0.5", np.float64(0.5))


def parse(text: str, declared: Collection[str] = (), *, several: bool = False) -> Node:
    """Make the tree of a formula. `x²` is a power, unless it is one of the `declared` names.

    Only where names may have `several` values can it say `stress[2]` or `max(stress)`.
    """
    parser = _Parser(text, declared, several)
    node = parser.formula()
    parser.expect_end()
    return node


def split_power(name: str) -> tuple[str, int]:
    """`R²` is R and 2, and `R` is R and 1."""
    base = name.rstrip(_SUPERSCRIPTS)
    return base, int(unicodedata.normalize("NFKC", name[len(base) :][:3]) or 1)


def parse_comparisons(text: str, declared: Collection[str] = (), *, several: bool = False) -> list[Relation]:
    """A constraint: `a <= b` gives one comparison, and `a <= b <= c` two. A flag is compared with 0.5."""
    node = parse(text, declared, several=several)
    if not isinstance(node, Condition | Logic | Name):
        raise needs_comparison(text)
    return _relations(node)


def needs_comparison(text: str) -> InputError:
    return InputError(f"at position {len(text) + 1}, a constraint needs <=, >= or ==, as in '{text[:40]} <= 0'")


def choice_name(variable: str, choice: str) -> str:
    """The name under which a scope holds the index of a choice."""
    return f'{variable}="{choice}"'


def require_names(node: Node, known: Collection[str]) -> None:
    for name in names_in(node):
        if name.name not in known:
            raise InputError(f"at position {name.position}, {_unknown_name(name.name, known).message}")


def constant(text: str, parameters: Mapping[str, float]) -> float:
    """The value of a formula of numbers and parameters, such as the bound "2*pi"."""
    scope = CONSTANTS | {name: np.float64(value) for name, value in parameters.items()}
    require_names(node := parse(text, parameters), scope)
    with np.errstate(all="ignore"):
        return float(node.evaluate(scope))


def _unknown_name(name: str, known: Collection[str]) -> InputError:
    for mark, kind in (('="', "choice"), (".", "property")):
        variable, found, rest = name.partition(mark)
        if found and variable in known:
            own = [other.partition(mark)[2].removesuffix('"') for other in known if other.startswith(variable + mark)]
            return unknown(f"{kind} of {variable}", rest.removesuffix('"'), own)
    return unknown(
        "name", name, [other for other in known if '="' not in other and other not in ("π", "true", "false")]
    )


def _relations(node: Node) -> list[Relation]:
    match node:
        case Logic("and", inner):
            return [relation for operand in inner for relation in _relations(operand)]
        case Logic("or", inner):
            # The smallest violation tells a solver which way to go, where a flag would not.
            return [Relation(FunctionCall("min", tuple(map(_violation, inner))), "<=", _ZERO)]
        case Condition(left, "<" | ">" as relation, right):
            return [Relation(left, f"{relation}=", right, strict=True)]
        case Condition(left, relation, right) if relation != "!=":
            return [Relation(left, relation, right)]
        case _:
            return [Relation(Flag(node), ">=", _HALF)]


def _violation(node: Node) -> Node:
    parts: list[Node] = []
    for left, relation, right, _ in _relations(node):
        difference = Chain(right, (("-", left),)) if relation == ">=" else Chain(left, (("-", right),))
        parts.append(FunctionCall("abs", (difference,)) if relation == "==" else difference)
    return parts[0] if len(parts) == 1 else FunctionCall("max", tuple(parts))


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def _tokens(text: str, declared: Collection[str]) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        kind, word, position = match.lastgroup or "", match[0], match.start() + 1
        base = word.rstrip(_SUPERSCRIPTS) if kind == "name" and word not in declared else word
        yield _Token(kind, _SPELLINGS.get(base, base), position)
        if base != word:
            yield _Token("power", word[len(base) :], position + len(base))


class _Parser:
    """Recursive descent with Python's precedence: -a^b is -(a^b), and a^b^c is a^(b^c)."""

    def __init__(self, text: str, declared: Collection[str], several: bool) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"the formula is longer than {MAX_LENGTH:,} characters; name its parts under [let]")
        self._text, self._several = text, several
        self._tokens = [_Token("end", "", len(text) + 1), *reversed(list(_tokens(text, declared)))]
        self._depth = 0

    def expect_end(self) -> None:
        if self._tokens[-1].kind != "end":
            raise self._expected("an operator such as * or the end")

    def formula(self) -> Node:
        """Alternatives joined by `or`, each of conditions joined by `and`."""
        alternatives = [[self._condition()]]
        while word := self._accept("and", "or"):
            if word == "or":
                alternatives.append([])
            alternatives[-1].append(self._condition())
        return _joined("or", [_joined("and", conditions) for conditions in alternatives])

    def _accept(self, *symbols: str) -> str | None:
        return self._tokens.pop().text if self._tokens[-1].text in symbols else None

    def _condition(self) -> Node:
        negated = self._tokens[-1].text == "not" and (self._tokens[-2].kind == "name" or self._tokens[-2].text == "(")
        if negated:
            self._tokens.pop()
        left = self._chain(self._product, "+", "-")
        conditions: list[Node] = []
        while relation := self._accept(*RELATIONS):
            if self._tokens[-1].kind == "string" and isinstance(left, Name) and relation in ("==", "!="):
                token = self._tokens.pop()
                right: Node = Name(choice_name(left.name, token.text[1:-1]), token.position)
            else:
                right = self._chain(self._product, "+", "-")
            conditions.append(Condition(left, relation, right))
            left = right
        node = _joined("and", conditions or [left])
        return Logic("not", (node,)) if negated else node

    def _product(self) -> Node:
        return self._chain(self._signed, "*", "/")

    def _chain(self, operand: Callable[[], Node], *symbols: str) -> Node:
        first = operand()
        rest = []
        while symbol := self._accept(*symbols):
            rest.append((symbol, operand()))
        return Chain(first, tuple(rest)) if rest else first

    def _signed(self) -> Node:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            fault = f"the formula nests more than {MAX_DEPTH} levels deep; name its parts under [let]"
            raise InputError(f"at position {self._tokens[-1].position}, {fault}")
        if sign := self._accept("-", "+"):
            node = Negation(self._signed()) if sign == "-" else self._signed()
        else:
            node = self._atom()
            if self._tokens[-1].kind == "power":
                digits = unicodedata.normalize("NFKC", self._tokens.pop().text).replace("−", "-")
                node = Power(node, Number(digits, np.float64(digits)))
            elif self._accept("^"):
                node = Power(node, self._signed())
        self._depth -= 1
        return node

    def _atom(self) -> Node:
        if self._accept("("):
            node = self.formula()
            self._close()
            return node
        if self._tokens[-1].kind not in ("number", "name"):
            raise self._expected("a number, a name or (")
        token = self._tokens.pop()
        if token.kind == "number":
            if np.isinf(value := np.float64(token.text)):
                raise InputError(f"at position {token.position}, {token.text[:40]} is too large a number")
            return Number(token.text, value)
        return self._call(token) if self._accept("(") else self._name(token)

    def _name(self, token: _Token) -> Name:
        if not (self._several and self._accept("[")):
            return Name(token.text, token.position)
        if not re.fullmatch("[0-9]{1,9}", self._tokens[-1].text):
            raise self._expected("the number of an element, counted from 1,")
        element = int(self._tokens.pop().text)
        if not self._accept("]"):
            raise self._expected("a closing ]")
        return Name(element_name(token.text, element), token.position)

    def _call(self, token: _Token) -> FunctionCall:
        function = token.text.lower()
        if function not in ARITY:
            hint = _FUNCTION_HINTS.get(function) or f"The functions are {', '.join(sorted(ARITY))}"
            raise InputError(f"at position {token.position}, unknown function '{token.text}'. {hint}")
        arguments = [self.formula()]
        while self._accept(","):
            arguments.append(self.formula())
        self._close()
        needed = 1 if self._several and function in FOLDING else ARITY[function]
        if len(arguments) < needed or (len(arguments) > needed and function not in FOLDING):
            raise InputError(f"at position {token.position}, {function} takes {needed} values, not {len(arguments)}")
        return FunctionCall(function, tuple(arguments))

    def _close(self) -> None:
        if not self._accept(")"):
            raise self._expected("a closing )")

    def _expected(self, wanted: str) -> InputError:
        token = self._tokens[-1]
        found = f"'{token.text}'" if token.text else "the end"
        excerpt = self._text[max(0, token.position - 25) : token.position + 15]
        hint = ". Write a conditional as if(condition, a, b)" if token.text in ("if", "?", "then") else ""
        return InputError(f"at position {token.position}, expected {wanted} but found {found}, in '{excerpt}'{hint}")


def _joined(word: str, operands: list[Node]) -> Node:
    return operands[0] if len(operands) == 1 else Logic(word, tuple(operands))
