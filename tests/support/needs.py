"""Skipping, with the reason, where a program or the public samples are absent."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
# These small inputs are invented, each in a form that real exchanges or map tools write.
INPUTS = ROOT / "tests" / "inputs"
SAMPLES = Path(os.environ.get("ECALL_TEST_SAMPLES", ROOT.parent / "shared" / "samples"))

samples = pytest.mark.skipif(
    not SAMPLES.is_dir(), reason="the public samples are absent (ECALL_TEST_SAMPLES)"
)


def program(*names, path=None):
    search = os.pathsep.join(filter(None, (path, os.environ["PATH"], "/usr/sbin")))
    for name in names:
        if found := shutil.which(name, path=search):
            return found
    (pytest.fail if os.environ.get("ECALL_TEST_REQUIRE_PROGRAMS") else pytest.skip)(
        f"{names[0]} is not installed"
    )
