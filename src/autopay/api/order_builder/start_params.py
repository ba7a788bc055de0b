"""Gathers a request's fields as start parameters, each by its rule."""

from collections.abc import Mapping

from autopay.api.framework.models import Input
from autopay.api.framework.values import Sets
from autopay.api.order_builder.order_terms import ELSEWHERE, OWN_FIELDS
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.parameters import RULES
from autopay.protocol.spelling import respell
from autopay.protocol.start import notification_lookalikes


class StartParamsBuilder:
    """Errors and warnings name the fields that the caller sent, and quote no personal data."""

    def __init__(self, settled: Mapping[str, str]) -> None:
        # What the route or the order has set, which `gateway_params` may not contradict.
        self._settled = settled
        self._fields: dict[str, str] = {}
        self.params: dict[str, str] = {}
        self.errors: dict[str, str] = {}
        self.warnings: list[str] = []

    def add_fields(self, request: Input, prefix: str = "") -> None:
        """Takes every field that is marked as setting a parameter, at any depth."""
        for field, declared in type(request).model_fields.items():
            value = getattr(request, field)
            if isinstance(value, Input):
                self.add_fields(value, f"{prefix}{field}.")
            for mark in declared.metadata if value is not None else ():
                if isinstance(mark, Sets):
                    self.add(prefix + field, mark.parameter, value)

    def add_gateway_params(self, given: Mapping[str, object]) -> None:
        for name, value in given.items():
            field = f"gateway_params.{name[:60]}"
            if why := _why_not_taken(name):
                self.errors[field] = why
                continue
            earlier = self.params.get(name, self._settled.get(name))
            self.add(field, name, value)
            if RULES[name].decides and earlier not in (None, self.params.get(name, earlier)):
                self.errors[field] = "is already set to another value"

    def add(self, field: str, name: str, value: object) -> None:
        rule = RULES[name]
        try:
            if not isinstance(value, str):
                raise ValueError("must be text")
            sent = respell(rule, value)
        except ValueError as error:
            if rule.decides:
                self.errors[field] = str(error)
            else:
                self.warnings.append(f"{field}: left out; the gateway takes {rule.format.meaning}")
            return
        self.params[name], self._fields[name] = sent, field
        if not rule.decides and sent.lower() != value.lower():
            self._warn(name, rule.spelling.value)

    def finish(self) -> dict[str, str]:
        """Returns the parameters, or raises InvalidValuesError with every error."""
        if self.errors:
            raise InvalidValuesError(self.errors)
        # Changes the last one first, since the first is usually the description, which the payer
        # will read.
        for name in reversed(self._lookalikes()):
            if name in self.params and not RULES[name].decides and self._lookalikes():
                self.params[name] = self.params[name].capitalize()
                self._warn(name, "taken out of capitals, as the link would read as a notification")
        return self.params

    def _lookalikes(self) -> list[str]:
        return notification_lookalikes({**self._settled, **self.params})

    def _warn(self, name: str, how: str) -> None:
        sent = self.params[name]
        what = f"signed as {len(sent)} characters" if RULES[name].personal else f"signed as: {sent}"
        self.warnings.append(f"{self._fields[name]}: {how}; {what}")


def _why_not_taken(name: str) -> str | None:
    if name in ELSEWHERE:
        return ELSEWHERE[name]
    if name in OWN_FIELDS:
        return f"is set by the field {OWN_FIELDS[name]}"
    if name not in RULES:
        like = [known for known in RULES if known.lower() == name.strip().lower()]
        return "is not a start parameter" + (f"; write {like[0]}" if like else "")
    return None
