"""No input makes a reader raise anything but its refusal."""

import re

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.readers import SEEDS, survives

AWKWARD = [
    "1e99",
    "-0",
    "٣",
    "²",
    "9" * 5000,
    "nan",
    "&#0;",
    "&#xD800;",
    "<",
    "]]>",
    "\0",
    "0,0,0,0,0,0,0,0",
    "-",
]


@given(
    st.binary(max_size=200), st.sampled_from([b"", b"\x01", b"\x02", b"\x03", b"<", b"<alert>", b"\xff\xfe"])
)
def test_random_bytes(data, start):
    survives(start + data)


@settings(max_examples=400)
@given(st.sampled_from(SEEDS), st.integers(0, 10_000), st.integers(0, 200), st.binary(max_size=8))
def test_damaged_examples(seed, at, length, filler):
    at %= len(seed)
    survives(seed[:at] + filler + seed[at + length :])


@settings(max_examples=600)
@given(
    st.sampled_from([seed for seed in SEEDS if b"</" in seed]),
    st.integers(0, 99),
    st.sampled_from(AWKWARD) | st.text(),
)
def test_any_text_in_any_element(seed, which, text):
    values = list(re.finditer(rb"(?<=>)[^<>\n]+(?=</)", seed))
    value = values[which % len(values)]
    survives(seed[: value.start()] + text.encode() + seed[value.end() :])
