"""JSON Schema from a shape.

A shape is a type hint, a dict of shapes (an object), a list of one shape (an array), or a `Shape`.
Pydantic gives only the schemas of scalars. It spells objects and nulls differently from the released
document, and it would describe a `Finding` as the store keeps it.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

from pydantic import TypeAdapter

Schema = dict[str, Any]
Keys = Mapping[str, object]


class Shape:
    """A shape with what a type hint cannot say. The keywords are JSON Schema's own."""

    def __init__(self, of: object = Any, description: str = "", *, optional: bool = False, **keywords: Any):
        self.of, self.optional = of, optional
        self.keywords = keywords | ({"description": description} if description else {})


@dataclass(frozen=True, slots=True)
class AllOf:
    """A named schema with more keys."""

    name: str
    more: Keys


def ref(name: str) -> Shape:
    return Shape(Any, "", optional=False, **{"$ref": f"#/components/schemas/{name}"})


def is_required(shape: object) -> bool:
    return not (isinstance(shape, Shape) and shape.optional)


@dataclass(frozen=True, slots=True)
class Translator:
    # Any other dataclass is written out where it is used, so that its name stays out of the interface.
    named: Collection[type]
    # By class and attribute, this holds a description, or a shape that takes the place of the type hint.
    remarks: Mapping[type, Keys]

    def schema(self, shape: Any) -> Schema:
        origin, arguments = get_origin(shape), get_args(shape)
        if isinstance(shape, Shape):
            return self.schema(shape.of) | shape.keywords
        if isinstance(shape, AllOf):
            return {"allOf": [self.schema(ref(shape.name)), self.schema(shape.more)]}
        if isinstance(shape, dict):
            required = [name for name, each in shape.items() if is_required(each)]
            properties = {name: self.schema(each) for name, each in shape.items()}
            stated = {"type": "object", "required": required, "properties": properties}
            return {keyword: value for keyword, value in stated.items() if value}
        if isinstance(shape, list):
            return {"type": "array", "items": self.schema(shape[0])}
        if isinstance(shape, type) and is_dataclass(shape):
            return self.schema(ref(shape.__name__) if shape in self.named else self.fields(shape))
        if origin in (Union, UnionType):
            return self._either(arguments)
        if origin is tuple and ... not in arguments:
            return {"type": "array", "prefixItems": [self.schema(each) for each in arguments]}
        if origin in (tuple, list, set, frozenset):
            return self.schema([arguments[0]])
        if origin in (dict, Mapping):
            return {"type": "object", "additionalProperties": self.schema(arguments[1])}
        return _scalar(shape)

    def fields(self, owner: type) -> dict[str, object]:
        """The keys that `api_json.plain` gives a dataclass."""
        return self.attributes([each.name for each in fields(owner)], owner)

    def attributes(self, names: Collection[str], *owners: type) -> dict[str, object]:
        """Each name's shape, from the first owner that has it as a field, a property or a remark.

        A name that none has is left out, which the tests of the answers then report.
        """
        found: dict[str, object] = {}
        for owner in reversed(owners):
            hints, remarks = get_type_hints(owner), self.remarks.get(owner, {})
            for name in names:
                if isinstance(member := getattr(owner, name, None), property):
                    hints[name] = get_type_hints(member.fget)["return"]
                remark = remarks.get(name, "")
                if not isinstance(remark, str):
                    found[name] = remark
                elif name in hints:
                    found[name] = Shape(hints[name], remark)
        return {name: found[name] for name in names if name in found}

    def _either(self, choices: tuple[object, ...]) -> Schema:
        one, *others = [self.schema(each) for each in choices if each is not NoneType]
        if not others and "type" in one and not one.keys() & {"enum", "const"}:
            return one | {"type": [one["type"], "null"]}
        return {"anyOf": [self.schema(each) for each in choices]}


@cache
def _scalar(hint: Any) -> Schema:
    return TypeAdapter(hint).json_schema(mode="serialization")
