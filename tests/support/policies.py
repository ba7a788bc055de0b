"""What template.yaml gives each function: its role's statements and its environment variables.

A resource's logical id stands for its ARN here, so an index reads `Table/index/due`.
"""

import re
from fnmatch import fnmatchcase
from typing import NamedTuple

# For these types `!Ref` gives the ARN. For the others it gives a name, which no policy matches.
_REF_IS_ARN = ("AWS::SNS::Topic", "AWS::SecretsManager::Secret", "AWS::IAM::ManagedPolicy")
_EQUALITY = ("StringEquals", "StringEqualsIfExists", "ArnEquals", "ArnEqualsIfExists")
_NO_VALUE = object()


class Call(NamedTuple):
    action: str
    resource: str
    context: tuple = ()  # pairs of a condition key and its value


class Stack:
    """The template, as deployed with these parameters."""

    def __init__(self, template, **parameters):
        self._template, self._resources = template, template["Resources"]
        defaults = {name: str(p.get("Default")) for name, p in template["Parameters"].items()}
        self._parameters = defaults | parameters

    def variables(self, function):
        """By name, each with the logical id of the resource that it names, or else its value."""
        declared = {}
        for properties in (self._template["Globals"]["Function"], self._properties(function)):
            declared |= properties.get("Environment", {}).get("Variables", {})
        given = self._resolve(declared)
        return {name: str(value).removesuffix(".Name") for name, value in given.items()}

    def type_of(self, logical_id):
        return self._resources.get(logical_id, {}).get("Type")

    def allows(self, function, call):
        effects = {s["Effect"] for s in self._statements(function) if _applies(s, call)}
        return effects == {"Allow"}

    def _statements(self, function):
        role = self._resolve(self._properties(self._resolve(self._properties(function)["Role"])))
        managed = [self._resolve(self._properties(p)) for p in role.get("ManagedPolicyArns", ())]
        for policy in (*role.get("Policies", ()), *managed):
            yield from _listed(policy["PolicyDocument"]["Statement"])

    def _properties(self, logical_id):
        return self._resources[logical_id]["Properties"]

    def _resolve(self, node):
        if isinstance(node, list):
            return [value for value in map(self._resolve, node) if value is not _NO_VALUE]
        if not isinstance(node, dict):
            return node
        match node:
            case {"Ref": name} | {"Fn::GetAtt": name}:
                return self._reference(name)
            case {"Fn::Sub": str(text)}:
                return re.sub(r"\$\{(.+?)\}", lambda found: self._reference(found[1]), text)
            case {"Fn::If": [condition, if_true, if_false]}:
                return self._resolve(if_true if self._holds(condition) else if_false)
        pairs = ((key, self._resolve(value)) for key, value in node.items())
        return {key: value for key, value in pairs if value is not _NO_VALUE}

    def _reference(self, name):
        logical_id, _, attribute = name.partition(".")
        if name == "AWS::NoValue":
            return _NO_VALUE
        if logical_id not in self._resources:
            return self._parameters.get(name, name)
        if attribute == "Arn" or (
            attribute in ("", "Id") and self.type_of(logical_id) in _REF_IS_ARN
        ):
            return logical_id
        return f"{logical_id}.{attribute or 'Name'}"

    def _holds(self, condition):
        match condition:
            case str(name) | {"Fn::Condition": name}:
                return self._holds(self._template["Conditions"][name])
            case {"Fn::Equals": [left, right]}:
                return self._resolve(left) == self._resolve(right)
            case {"Fn::Not": [inner]}:
                return not self._holds(inner)
            case {"Fn::And": parts}:
                return all(map(self._holds, parts))
            case {"Fn::Or": parts}:
                return any(map(self._holds, parts))
        raise NotImplementedError(f"the condition {condition}")


def _listed(value):
    return value if isinstance(value, list) else [value]


def _applies(statement, call):
    return (
        any(fnmatchcase(call.action, pattern) for pattern in _listed(statement["Action"]))
        and any(fnmatchcase(call.resource, pattern) for pattern in _listed(statement["Resource"]))
        and all(
            _is_met(*part, dict(call.context)) for part in statement.get("Condition", {}).items()
        )
    )


def _is_met(operator, wanted, context):
    if operator == "ForAllValues:StringEquals":
        return all(set(context.get(key, ())) <= set(values) for key, values in wanted.items())
    if operator == "ForAllValues:StringLike":
        return all(
            any(fnmatchcase(given, pattern) for pattern in patterns)
            for key, patterns in wanted.items()
            for given in context.get(key, ())
        )
    if operator not in _EQUALITY:
        raise NotImplementedError(f"the condition operator {operator}")
    return all(
        context[key] in _listed(values) if key in context else operator.endswith("IfExists")
        for key, values in wanted.items()
    )
