"""A million subscriber records, imported while events arrive."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import load, servers
from tests.support.processes import peaks_while_running
from tests.support.register import GYOR, fixed, polish

RECORDS = 1_000_000


def _scattered() -> Iterator[int]:
    # Out of order, which is the hard case for an index.
    return (number * 7919 % RECORDS for number in range(RECORDS))


def _polish(number: int) -> str:
    lines = "<Address_line2>Łódź</Address_line2><postcode>90-001</postcode></caller_location>"
    return polish((48600000000 + number, f"ul. Przykładowa {number}")).replace("</caller_location>", lines)


def register() -> None:
    files = (
        (
            "Hungarian, fixed-width",
            "S901260314080000",
            lambda n: fixed(("901", str(3620000000 + n), *GYOR[2:])),
        ),
        ("Polish FULL", "Op_20260314_FULL.txt", _polish),
        ("Polish FULL, replacing a million", "Op_20260315_FULL.txt", _polish),
    )
    with servers.gateway() as server:
        folder = server.settings["data_dir"]
        for label, name, text_of in files:
            carrier = label.split()[0].strip(",")
            server.ensure(carrier, "carrier")
            with (path := Path(folder, name)).open("w", encoding="utf-8", newline="") as file:
                file.writelines(map(text_of, _scattered()))
            os.sync()
            command = [
                sys.executable,
                "-m",
                "ecall_gateway",
                "subscribers",
                "import",
                path,
                "--account",
                carrier,
            ]
            began, runs, peaks = time.monotonic(), [], []
            with subprocess.Popen(
                command,
                env={**os.environ, "ECALL_DATA_DIR": folder},
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            ) as importer:
                for peak in peaks_while_running(importer):
                    peaks.append(peak)
                    runs.append(load.send([server.port], load.requests_for(server.token, 4), 4))
                assert b"Loaded 1000000 " in importer.stdout.read()
            events = load.pooled(runs)
            print(
                f"{label}: {time.monotonic() - began:.0f} s, {max(peaks):.0f} MB; meanwhile {len(events.latencies)} events, "
                f"median {events.median_ms:.0f} ms, p99 {events.p99_ms:.0f} ms, {events.queued} queued"
            )
            path.unlink()
