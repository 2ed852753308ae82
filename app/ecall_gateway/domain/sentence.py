"""English text that remembers how it was put together, so that it can be translated."""

from collections.abc import Iterable, Mapping
from typing import Self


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

    def translated(self, catalogue: Mapping[str, str]) -> str:
        texts = (a.translated(catalogue) if isinstance(a, Sentence) else a for a in self.arguments)
        return _filled(catalogue.get(self.template, self.template), texts)


def _filled(template: str, texts: Iterable[str]) -> str:
    """A template can come from a file that an edge wrote, so it is never given to `str.format`."""
    result, *rest = template.split("{}")
    remaining = iter(texts)
    for literal in rest:
        result += next(remaining, "{}") + literal
    return result
