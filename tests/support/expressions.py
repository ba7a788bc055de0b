"""DynamoDB's condition and update expressions, for the table in memory. Paths are top-level."""

import operator
import re
from decimal import Decimal
from functools import cache

from moto.dynamodb.parsing.reserved_keywords import ReservedKeywords

_TOKEN = re.compile(r"[#:]?\w+|<>|<=|>=|\S")
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CLAUSES = ("SET", "REMOVE", "ADD")


class ExpressionError(Exception):
    """DynamoDB would answer ValidationException."""


def plain(value):
    """A typed value in a form that compares as DynamoDB's does."""
    ((kind, held),) = value.items()
    return kind, Decimal(held) if kind == "N" else held


class Scope:
    """The placeholders of one request. Each must be both defined and used."""

    def __init__(self, request):
        self._given = {
            **request.get("ExpressionAttributeNames", {}),
            **request.get("ExpressionAttributeValues", {}),
        }
        texts = tuple(text for name, text in request.items() if name.endswith("Expression"))
        if wrong := _placeholders(texts) ^ self._given.keys():
            raise ExpressionError(f"undefined or unused: {sorted(wrong)}")

    def name(self, token):
        return self._given[token] if token[0] == "#" else token

    def value(self, node, item):
        match node:
            case ("if_not_exists", path, default):
                return self.value(path, item) or self.value(default, item)
            case ("list_append", first, second):
                return {"L": self.value(first, item)["L"] + self.value(second, item)["L"]}
            case ("+" | "-" as sign, *operands):
                left, right = (self.value(operand, item) for operand in operands)
                if not (left and right):
                    raise ExpressionError("an operand does not exist")
                return {"N": str(Decimal(left["N"]) + Decimal(sign + "1") * Decimal(right["N"]))}
        return self._given[node] if node[0] == ":" else item.get(self.name(node))

    def holds(self, node, item):
        word, *operands = node
        if word in ("AND", "OR"):
            return (all if word == "AND" else any)(self.holds(part, item) for part in operands)
        if word == "NOT":
            return not self.holds(operands[0], item)
        values = [self.value(operand, item) for operand in operands]
        if word.startswith("attribute_"):
            return (values[0] is not None) == (word == "attribute_exists")
        return word == "<>" if None in values else _compare(word, *map(plain, values))

    def updated(self, expression, item):
        new = dict(item)
        for clause, path, node in _update(expression):
            name = self.name(path)
            if clause == "REMOVE":
                new.pop(name, None)
            elif clause == "ADD" and name in item:
                new[name] = self.value(("+", path, node), item)
            else:
                new[name] = self.value(node, item)
        return new


def _compare(word, subject, *others):
    if word in ("=", "<>", "IN"):
        return (subject in others) != (word == "<>")
    if word == "BETWEEN" and others[0] > others[1]:
        raise ExpressionError("the bounds of BETWEEN are in the wrong order")
    if any(kind != subject[0] for kind, _ in others):
        return False
    if word == "BETWEEN":
        return others[0] <= subject <= others[1]
    if word == "begins_with":
        return subject[1].startswith(others[0][1])
    if word == "contains":
        return others[0][1] in subject[1]
    return _ORDERINGS[word](subject, others[0])


@cache
def _placeholders(texts):
    return frozenset(re.findall(r"[#:]\w+", " ".join(texts)))


@cache
def condition(text):
    """The expression as nested tuples, each an operator and its operands."""
    parser = _Parser(text)
    tree = parser.disjunction()
    parser.expect("")
    return tree


@cache
def _update(text):
    parser, steps, clause = _Parser(text), [], None
    while parser.peek():
        clause = clause if parser.accept(",") else parser.expect(*_CLAUSES)
        path, node = parser.operand(), None
        if clause == "SET":
            parser.expect("=")
        if clause != "REMOVE":
            node = parser.operand()
            if sign := parser.accept("+", "-"):
                node = (sign, node, parser.operand())
        steps.append((clause, path, node))
    return steps


class _Parser:
    def __init__(self, text):
        self._tokens = ["", *reversed(_TOKEN.findall(text))]

    def peek(self):
        return self._tokens[-1].upper()

    def accept(self, *words):
        return self._tokens.pop().upper() if self.peek() in words else None

    def expect(self, *words):
        if self.peek() not in words:
            raise ExpressionError(f"expected one of {words}, not {self.peek()!r}")
        return self._tokens.pop().upper()

    def disjunction(self):
        return self._joined("OR", lambda: self._joined("AND", self._comparison))

    def operand(self):
        token = self._tokens.pop()
        if self.accept("("):
            return (token, *self._arguments())
        if token.upper() in ReservedKeywords.get_reserved_keywords():
            raise ExpressionError(f"{token} is a reserved word")
        return token

    def _joined(self, word, part):
        parts = [part()]
        while self.accept(word):
            parts.append(part())
        return (word, *parts) if len(parts) > 1 else parts[0]

    def _comparison(self):
        if self.accept("NOT"):
            return ("NOT", self._comparison())
        if self.accept("("):
            inner = self.disjunction()
            self.expect(")")
            return inner
        subject = self.operand()
        if isinstance(subject, tuple):
            return subject
        word = self.expect("=", "<>", "IN", "BETWEEN", *_ORDERINGS)
        if word == "IN":
            self.expect("(")
            return (word, subject, *self._arguments())
        other = self.operand()
        if word == "BETWEEN":
            self.expect("AND")
            return (word, subject, other, self.operand())
        return (word, subject, other)

    def _arguments(self):
        arguments = [self.operand()]
        while self.expect(",", ")") == ",":
            arguments.append(self.operand())
        return arguments
