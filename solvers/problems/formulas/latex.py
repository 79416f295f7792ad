"""Formulas as LaTeX, from the parser's tree. Nothing that a user wrote reaches the output except names and numbers."""

import re

from optarena.solvers.problems.formulas.members import split_element
from optarena.solvers.problems.formulas.nodes import (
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

_GREEK = re.compile(
    "alpha|beta|epsilon|zeta|eta|kappa|mu|nu|rho|tau|chi|[gG]amma|[dD]elta|[tT]heta|[lL]ambda|[xX]i|[pP]i|[sS]igma"
    "|[pP]hi|[pP]si|[oO]mega"
)
_INDEXED = re.compile(r"([^\W\d_]+)(?:_?([0-9]+)|_([^\W_]+))")
_RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "<": "<", ">": ">"}
_FENCES = {"abs": (r"\lvert", r"\rvert"), "floor": (r"\lfloor", r"\rfloor"), "ceil": (r"\lceil", r"\rceil")}
_FUNCTIONS = {"log": r"\ln", "log10": r"\log_{10}", "log2": r"\log_{2}"}


def latex(node: Node) -> str:
    match node:
        case Number(text):
            return _number(text)
        case Name(name):
            return latex_name(name)
        case Negation(operand):
            return f"-{_term(operand)}"
        case Power(base, exponent) | FunctionCall("pow", (base, exponent)):
            return f"{latex(base) if _is_atom(base) else '{' + _fenced(latex(base)) + '}'}^{{{latex(exponent)}}}"
        case Chain(first, rest) if _is_sum(node):
            start = _term(first) if _is_sum(first) else _operand(first)
            return " ".join([start, *(f"{sign} {_term(operand)}" for sign, operand in rest)])
        case Chain():
            return _product(node)
        case Flag(operand):
            return latex(operand)
        case Condition(left, relation, right):
            return f"{_operand(left)} {_RELATIONS[relation]} {_operand(right)}"
        case Logic("not", (operand,)):
            return rf"\text{{not }} {_operand(operand)}"
        case Logic(word, operands):
            parts = (_operand(operand) if isinstance(operand, Logic) else latex(operand) for operand in operands)
            return rf" \text{{ {word} }} ".join(parts)
        case FunctionCall("if", (condition, then, otherwise)):
            rows = rf"{latex(then)} & \text{{if }} {latex(condition)} \\ {latex(otherwise)} & \text{{otherwise}}"
            return rf"\begin{{cases}} {rows} \end{{cases}}"
        case _:
            return _call(node)


def latex_comparison(comparison: Relation) -> str:
    left, relation, right, strict = comparison
    return latex(left if isinstance(left, Flag) else Condition(left, relation[0] if strict else relation, right))


def latex_name(name: str) -> str:
    """x1 and t_max get a subscript, tau is Greek, and a word stands upright."""
    if '="' in name:
        return r"\text{" + re.sub(r"[\W_]+", " ", name.partition("=")[2]).strip() + "}"
    base, element = split_element(name)
    if element:
        return f"{latex_name(base)}[{element}]"
    if "." in name:
        return r"\text{.}".join(map(_word, name.split(".")))
    indexed = _INDEXED.fullmatch(name)
    if indexed and (len(indexed[1]) == 1 or _GREEK.fullmatch(indexed[1])):
        return f"{_word(indexed[1])}_{{{indexed[2] or _word(indexed[3])}}}"
    return _word(name)


def _word(word: str) -> str:
    if _GREEK.fullmatch(word):
        return f"\\{word}"
    if re.fullmatch("[A-Za-zα-ω]", word):
        return word
    return r"\text{" + re.sub(r"\W", "", word).replace("_", r"\_") + "}"


def _number(text: str) -> str:
    digits, _, exponent = text.lower().partition("e")
    if not exponent:
        return digits
    power = re.sub(r"^\+?(-?)0*(?=\d)", r"\1", exponent)
    return f"10^{{{power}}}" if digits == "1" else rf"{digits} \times 10^{{{power}}}"


def _is_sum(node: Node) -> bool:
    return isinstance(node, Chain) and node.rest[0][0] in "+-"


def _is_atom(node: Node) -> bool:
    return isinstance(node, Name) or (isinstance(node, Number) and "e" not in node.text.lower())


def _fenced(text: str, left: str = "(", right: str = ")") -> str:
    # A line cannot break between \left and \right, so they are kept for what is tall.
    return rf"\left{left} {text} \right{right}" if r"\frac" in text or r"\begin" in text else f"{left} {text} {right}"


def _operand(node: Node) -> str:
    needs_fence = isinstance(node, Condition | Logic) or (isinstance(node, FunctionCall) and node.function == "if")
    return _fenced(latex(node)) if needs_fence else latex(node)


def _term(node: Node) -> str:
    """The node where it follows a sign or a factor."""
    text = _operand(node)
    return _fenced(text) if _is_sum(node) or text.startswith("-") else text


def _product(chain: Chain) -> str:
    """Read from the left: a*b/c*d is the fraction ab over c, times d."""
    fractions: list[tuple[list[Node], list[Node]]] = [([chain.first], [])]
    for symbol, operand in chain.rest:
        if symbol == "*" and fractions[-1][1]:
            fractions.append(([], []))
        fractions[-1][symbol == "/"].append(operand)
    parts = []
    for above, below in fractions:
        if below:
            top, bottom = (latex(side[0]) if len(side) == 1 else _factors(side, True) for side in (above, below))
            parts.append(rf"\frac{{{top}}}{{{bottom}}}")
        else:
            parts.append(_factors(above, leading=not parts))
    return _side_by_side(parts)


def _factors(factors: list[Node], leading: bool) -> str:
    first, *others = factors
    return _side_by_side([_operand(first) if leading and not _is_sum(first) else _term(first), *map(_term, others)])


def _side_by_side(parts: list[str]) -> str:
    """A dot goes where a space could be misread: before a number or a fraction, and beside a word."""
    text = previous = parts[0]
    for part in parts[1:]:
        dotted = re.match(r"\{*([0-9.]|\\frac|\\text)", part) or re.match(r"\{*\\text", previous)
        text += (r" \cdot " if dotted else r" \, ") + part
        previous = part
    return text


def _call(call: FunctionCall) -> str:
    arguments = r", \, ".join(map(latex, [call.written] if call.written else call.arguments))
    if call.function == "sqrt":
        return rf"\sqrt{{{arguments}}}"
    if call.function in _FENCES:
        return _fenced(arguments, *_FENCES[call.function])
    return _FUNCTIONS.get(call.function, rf"\operatorname{{{call.function}}}") + _fenced(arguments)
