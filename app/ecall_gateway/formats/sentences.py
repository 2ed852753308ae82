"""Translating English text that has no template, by the catalogue entry that fits it.

In an entry, {} stands for a value. This serves only the findings and the journal's reasons that releases
0.1.0 and 0.2.0 stored. Whatever is written now is a `Sentence`, or is in the catalogue as it stands.
"""

import re
from collections.abc import Mapping
from functools import lru_cache

_LONGEST = 1500


class Translator:
    def __init__(self, catalogue: Mapping[str, str]) -> None:
        self._catalogue = catalogue
        # The most specific entry is tried first.
        entries = sorted(
            (each for each in catalogue if "{}" in each), key=lambda each: -len(each.replace("{}", ""))
        )
        self._patterns = [
            (
                each.split("{}"),
                re.compile("(.+?)".join(map(re.escape, each.split("{}"))), re.DOTALL),
                catalogue[each],
            )
            for each in entries
        ]
        self.sentence = lru_cache(maxsize=2048)(self._sentence)

    def _sentence(self, text: str) -> str:
        """What fits no entry stays in English."""
        if text in self._catalogue or len(text) > _LONGEST:
            return self._catalogue.get(text, text)
        for literals, pattern, translation in self._patterns:
            if all(each in text for each in literals) and (found := pattern.fullmatch(text)):
                # A value can be a sentence itself. A quoted one is the sender's own.
                values = [
                    each if each.endswith('"') or " " not in each else self.sentence(each)
                    for each in found.groups()
                ]
                return "".join(
                    part + value for part, value in zip(translation.split("{}"), [*values, ""], strict=True)
                )
        first, stop, rest = text.partition(". ")
        return f"{self.sentence(first + '.')} {self.sentence(rest)}" if stop and rest else text
