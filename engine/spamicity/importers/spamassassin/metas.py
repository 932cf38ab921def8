"""Works out an expression whose names stand for conditions. A number is a sum of weighted conditions."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from spamicity.importers.conditions import Condition, all_of, any_of, at_least, negated
from spamicity.importers.source import LeftOut
from spamicity.importers.spamassassin.expressions import Expression

_MAX_TERMS = 300  # once weights are written as repeats


class Term(NamedTuple):
    weight: Fraction
    condition: Condition
    counts: str = ""  # the rule's name, if it may hit many times and the weight counts for each


Sum = list[Term]


def once(condition: Condition) -> Sum:
    return [Term(Fraction(1), condition)]


def value_of(expression: Expression, named: Callable[[str], Sum]) -> Sum:
    if isinstance(expression, str):
        return named(expression)
    if isinstance(expression, float):
        return [Term(Fraction(str(expression)), True)]
    signs, (first, *others) = expression.signs, [value_of(each, named) for each in expression.operands]
    if not others:
        return once(negated(truth_of(first))) if signs == ("!",) else _times(first, Fraction(f"{signs[0]}1"))
    if signs[0] == "&&":  # Perl's gives its last operand
        *before, last = first, *others
        guard = all_of(map(truth_of, before))
        if len(last) == 1:
            return [last[0]._replace(condition=all_of([guard, last[0].condition]))]
        return [Term(Fraction(1), all_of([guard, truth_of(last)]), "a sum behind &&")]
    if signs[0] == "||":
        is_plain = all(len(each) == 1 and each[0].weight == 1 for each in (first, *others))
        counts = next((term.counts for each in (first, *others) for term in each if term.counts), "")
        return [Term(Fraction(1), any_of(map(truth_of, (first, *others))), counts if is_plain else "a sum beside ||")]
    for sign, other in zip(signs, others, strict=True):
        first = _applied(first, sign, other)
    return first


def truth_of(value: Sum) -> Condition:
    if all(term.weight > 0 for term in value):
        return any_of(term.condition for term in value)
    return any_of([_above_zero(value), _above_zero(_times(value, Fraction(-1)))])


def _applied(left: Sum, sign: str, right: Sum) -> Sum:
    if sign == "+":
        return left + right
    if sign in "*/":
        if sign == "*" and _constant(right) is None:
            left, right = right, left
        if (factor := _constant(right)) is None or (sign == "/" and not factor):
            raise LeftOut("it multiplies or divides by a rule, or by 0")
        return _times(left, factor if sign == "*" else 1 / factor)
    difference = left + _times(right, Fraction(-1))
    if sign == "-":
        return difference
    opposite = _times(difference, Fraction(-1))
    if sign in ("==", "!="):
        equal = all_of([_above_zero(difference, operator.ge), negated(_above_zero(difference))])
        return once(equal if sign == "==" else negated(equal))
    return once(_above_zero(difference if ">" in sign else opposite, operator.ge if "=" in sign else operator.gt))


def _constant(value: Sum) -> Fraction | None:
    if not all(isinstance(term.condition, bool) for term in value):
        return None
    return sum((term.weight for term in value if term.condition), Fraction(0))


def _times(value: Sum, factor: Fraction) -> Sum:
    return [term._replace(weight=term.weight * factor) for term in value]


def _above_zero(value: Sum, compare: Callable[[Fraction, int], bool] = operator.gt) -> Condition:
    terms = [term for term in value if term.weight and not isinstance(term.condition, bool)]
    lowest = _constant([term for term in value if term.condition is True]) or Fraction(0)
    lowest += sum(term.weight for term in terms if term.weight < 0)  # taking a weight away is adding it for "not"
    if not terms:
        return compare(lowest, 0)
    scale = math.lcm(*(term.weight.denominator for term in terms))
    unit = Fraction(math.gcd(*(int(term.weight * scale) for term in terms)), scale)
    needed = math.ceil(-lowest / unit)
    needed += not compare(lowest + needed * unit, 0)
    sizes = [min(int(abs(term.weight) / unit), max(needed, 0)) for term in terms]
    for term, size in zip(terms, sizes, strict=True):
        # How often it hits is of no account only if one hit settles the matter.
        spare = sum(int(abs(each.weight) / unit) for each in terms if each is not term)
        if term.counts and (size < needed if term.weight > 0 else not 0 <= spare < needed):
            raise LeftOut(f"it counts the hits of {term.counts}, and a condition only holds or not")
    if sum(sizes) > _MAX_TERMS:
        raise LeftOut("its weights are too fine to be written with at_least")
    signed = [term.condition if term.weight > 0 else negated(term.condition) for term in terms]
    return at_least(needed, [each for each, size in zip(signed, sizes, strict=True) for _ in range(size)])
