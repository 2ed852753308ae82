"""Coverage-guided fuzzing of the readers: `make fuzz`, or `make fuzz ARGS=-max_total_time=600`."""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["ecall_gateway"]):
    from tests.support.readers import SEEDS, survives

if __name__ == "__main__":
    corpus = Path(tempfile.mkdtemp(prefix="ecall-fuzz-"))
    for number, seed in enumerate(SEEDS):
        (corpus / str(number)).write_bytes(seed)
    options = ["-max_total_time=120", "-timeout=5", "-max_len=16384", f"-artifact_prefix={corpus}/"]
    atheris.Setup([sys.argv[0], str(corpus), *options, *sys.argv[1:]], survives)
    atheris.Fuzz()
