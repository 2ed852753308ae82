"""English text that remembers how it was put together, so that it can be translated."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self


class Sentence(str):
    """The template is the catalogue's msgid, with {} for each argument.

    An argument that is a `Sentence` or an exception is our own wording, and is translated too. Any other
    may be a sender's text, and stays as it is.
    """

    template: str
    arguments: tuple[str, ...]

    def __new__(cls, template: str, *arguments: object) -> Self:
        if isinstance(template, cls) and not arguments:
            return template
        texts = tuple([Sentence(str(a)) if isinstance(a, Exception) else str(a) for a in arguments])
        self = super().__new__(cls, _filled(template, texts) if texts else template)
        self.template, self.arguments = template, texts
        return self

    def __str__(self) -> str:
        """This lets `str(error)` keep the template of the error's message."""
        return self

    def parts(self) -> list[object]:
        """The template and then the arguments, for JSON. An argument that is a sentence is a list again."""
        return [self.template, *(a.parts() if isinstance(a, Sentence) else a for a in self.arguments)]

    @classmethod
    def of_parts(cls, parts: list[object]) -> Self:
        template, *arguments = parts
        return cls(str(template), *[cls.of_parts(a) if a and isinstance(a, list) else a for a in arguments])

    @classmethod
    def joined(cls, sentences: Sequence[str], between: str = " ") -> Self:
        return cls(between.join(["{}"] * len(sentences)), *sentences)

    def translated(self, catalogue: Mapping[str, str]) -> str:
        texts = (a.translated(catalogue) if isinstance(a, Sentence) else a for a in self.arguments)
        return _filled(catalogue.get(self.template, self.template), texts)


def stored_parts(text: object) -> list[object] | None:
    """What is stored beside the text. A sentence without arguments is its own template, so it needs none."""
    return (text.parts() if text.arguments else []) if isinstance(text, Sentence) else None


def restored(text: Any, parts: object) -> Any:
    """The text as a sentence again, if it was stored with parts that still give it."""
    if not isinstance(parts, list) or not isinstance(text, str):
        return text
    return sentence if (sentence := Sentence.of_parts(parts or [text])) == text else text


def schema_with_parts(kind: type, name: str, handler: Any) -> Any:
    """Pydantic's schema for a dataclass whose field `name` may be a sentence.

    Its stored JSON then has one more key, `parts`, which earlier releases ignore.
    """
    from pydantic_core import core_schema  # Loading it with this file would slow every command's help.

    def load(stored: Any, validate: Any) -> Any:
        parts = stored.pop("parts", None) if isinstance(stored, dict) else None
        value = validate(stored)
        if parts is not None:
            object.__setattr__(value, name, restored(getattr(value, name), parts))
        return value

    def dump(value: object, serialise: Any) -> Any:
        parts = stored_parts(getattr(value, name))
        return serialise(value) if parts is None else serialise(value) | {"parts": parts}

    plain = handler(kind)
    serialisation = core_schema.wrap_serializer_function_ser_schema(dump, schema=plain)
    return core_schema.no_info_wrap_validator_function(load, plain, serialization=serialisation)


def _filled(template: str, texts: Iterable[str]) -> str:
    """A template can come from a file that an edge wrote, so it is never given to `str.format`."""
    result, *rest = template.split("{}")
    remaining = iter(texts)
    for literal in rest:
        result += next(remaining, "{}") + literal
    return result
