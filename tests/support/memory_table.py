"""One DynamoDB table in memory. tests/adapters/test_table_contract.py holds it to moto."""

from collections import defaultdict
from threading import RLock

from botocore.exceptions import ClientError

from tests.support.expressions import ExpressionError, Scope, condition, plain

MAX_ITEM_BYTES = 400 * 1024
_PAGE_BYTES = 2**20
_MAX_KEY_BYTES = (2048, 1024)
_VALUE_TYPES = {"S": str, "N": str, "B": bytes, "BOOL": bool, "NULL": bool, "M": dict}
_VALUE_TYPES |= dict.fromkeys(("L", "SS", "NS", "BS"), list)
_RANGE_OPERATORS = ("=", "<", "<=", ">", ">=", "BETWEEN", "begins_with")


def aws_error(code, **more):
    return ClientError({"Error": {"Code": code}, **more}, "operation")


def item_bytes(item):
    return sum(len(name) + len(str(*value.values()).encode()) for name, value in item.items())


def _names(schema):
    return tuple(key["AttributeName"] for key in schema)


class MemoryTable:
    """`items` is keyed by the partition key's text, or by both keys' where there is a sort key."""

    def __init__(self, definition):
        self.items, self.stream = {}, []
        self.key_names = _names(definition["KeySchema"])
        self.indexes = {i["IndexName"]: i for i in definition.get("GlobalSecondaryIndexes", ())}
        self._types = {
            a["AttributeName"]: a["AttributeType"] for a in definition["AttributeDefinitions"]
        }
        self._streamed = "StreamSpecification" in definition
        self._partitions, self._writing = defaultdict(set), RLock()

    def key_of(self, item):
        if any(name not in item for name in self.key_names):
            raise ExpressionError("a key is missing")
        values = tuple(plain(item[name])[1] for name in self.key_names)
        return values if len(values) > 1 else values[0]

    def get(self, request, key):
        if key.keys() != set(self.key_names):
            raise ExpressionError("the key does not match the schema")
        self._validate(key)
        item = self.items.get(self.key_of(key))
        return item and _projected(request, item)

    def put_item(self, request):
        return self._write(request, request["Item"], lambda _scope, _old: request["Item"])

    def delete_item(self, request):
        return self._write(request, request["Key"], lambda _scope, _old: None)

    def update_item(self, request):
        key, expression = request["Key"], request["UpdateExpression"]
        return self._write(request, key, lambda scope, old: scope.updated(expression, old or key))

    def query(self, request):
        scope, tree = Scope(request), condition(request["KeyConditionExpression"])
        names = self._index_names(request)
        parts = {scope.name(p[1]): p for p in (tree[1:] if tree[0] == "AND" else [tree])}
        partition = parts.get(names[0])
        allowed = parts.keys() <= set(names) and all(
            p[0] in _RANGE_OPERATORS for p in parts.values()
        )
        if not (allowed and partition and partition[0] == "="):
            raise ExpressionError("the key condition is not one that DynamoDB supports")
        wanted = scope.value(partition[2], {})
        for part in parts.values():  # a wrong range is refused in an empty table too
            scope.holds(part, {name: scope.value(part[2], {}) for name in names})
        if "IndexName" in request or len(names) == 1:
            candidates = [
                item for item in list(self.items.values()) if item.get(names[0]) == wanted
            ]
        else:
            keys = list(self._partitions[plain(wanted)[1]])
            candidates = filter(None, map(self.items.get, keys))
        return self._page(request, scope, (item for item in candidates if scope.holds(tree, item)))

    def scan(self, request):
        segment, segments = request.get("Segment", 0), request.get("TotalSegments", 1)
        found = [i for key, i in list(self.items.items()) if hash(key) % segments == segment]
        return self._page(request, Scope(request), found)

    def _index_names(self, request):
        if "IndexName" not in request:
            return self.key_names
        if request["IndexName"] not in self.indexes or request.get("ConsistentRead"):
            raise ExpressionError("there is no such index, or it is read consistently")
        return _names(self.indexes[request["IndexName"]]["KeySchema"])

    def _page(self, request, scope, items):
        keys = tuple(dict.fromkeys((*self._index_names(request), *self.key_names)))
        forward, start = request.get("ScanIndexForward", True), request.get("ExclusiveStartKey")

        def place(item):
            return [plain(item[name]) for name in keys]

        items = (item for item in items if all(name in item for name in keys))
        if start:
            after = place(start)
            items = (i for i in items if (place(i) > after if forward else place(i) < after))
        read, size, reply = [], 0, {}
        for item in sorted(items, key=place, reverse=not forward):
            read.append(self._in_index(request, item, keys))
            size += item_bytes(read[-1])
            # As on AWS, a full page has this key even when nothing follows it.
            if len(read) == request.get("Limit") or size >= _PAGE_BYTES:
                reply["LastEvaluatedKey"] = {name: item[name] for name in keys}
                break
        if wanted := request.get("FilterExpression"):
            read = [item for item in read if scope.holds(condition(wanted), item)]
        if request.get("Select") != "COUNT":
            reply["Items"] = [_projected(request, item) for item in read]
        return reply | {"Count": len(read)}

    def _in_index(self, request, item, keys):
        index = self.indexes.get(request.get("IndexName"))
        if index is None or index["Projection"]["ProjectionType"] == "ALL":
            return item
        kept = (*keys, *index["Projection"].get("NonKeyAttributes", ()))
        return {name: item[name] for name in kept if name in item}

    def _write(self, request, named, change):
        scope, key = Scope(request), self.key_of(named)
        with self._writing:
            old = self.items.get(key)
            required = request.get("ConditionExpression")
            if required and not scope.holds(condition(required), old or {}):
                told = old and request.get("ReturnValuesOnConditionCheckFailure") == "ALL_OLD"
                raise aws_error(
                    "ConditionalCheckFailedException", **({"Item": old} if told else {})
                )
            new = change(scope, old)
            self._store(key, old, new)
        returned = {"ALL_OLD": old, "ALL_NEW": new, "NONE": None}[
            request.get("ReturnValues", "NONE")
        ]
        return {"Attributes": returned} if returned else {}

    def _store(self, key, old, new):
        if new is None:
            self.items.pop(key, None)
        else:
            self._validate(new)
            self.items[key] = new
            if len(self.key_names) > 1:
                self._partitions[key[0]].add(key)
        if self._streamed and new != old:
            images = {name: i for name, i in (("OldImage", old), ("NewImage", new)) if i}
            keys = {name: (new or old)[name] for name in self.key_names}
            change = {"SequenceNumber": str(len(self.stream)), "Keys": keys, **images}
            kind = "REMOVE" if new is None else "MODIFY" if old else "INSERT"
            self.stream.append({"eventName": kind, "dynamodb": change})

    def _validate(self, item):
        for name, value in item.items():
            if [_VALUE_TYPES.get(tag) for tag in value] != [*map(type, value.values())]:
                raise ExpressionError(f"the attribute {name} is not of the type that it names")
        if item_bytes(item) > MAX_ITEM_BYTES:
            raise ExpressionError("the item is too large")
        for name in self._types.keys() & item.keys():
            if not item[name].get(self._types[name]):
                raise ExpressionError(f"the key {name} is empty or of another type")
        for name, limit in zip(self.key_names, _MAX_KEY_BYTES, strict=False):
            if item_bytes({"": item[name]}) > limit:
                raise ExpressionError(f"the key {name} is too long")


def _projected(request, item):
    if "ProjectionExpression" not in request:
        return item
    scope = Scope(request)
    wanted = (scope.name(name.strip()) for name in request["ProjectionExpression"].split(","))
    return {name: item[name] for name in wanted if name in item}
