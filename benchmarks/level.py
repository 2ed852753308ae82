"""The cost of an event with a counter, which must not grow with the day's cases."""

import time

from benchmarks import intake, servers


def _counted(text: str) -> str:
    head, _, rest = text.partition("<identifier>")
    number, _, rest = rest.partition("-1</identifier>")
    return f"{head}<identifier>ECALL-{1000 + int(number)}</identifier>{rest}"


def counter() -> None:
    with servers.gateway() as server:
        for cases, more in ((500, 500), (5000, 4400)):
            intake.measure([server], more, 4, form=_counted)
            time.sleep(10)
            print(
                f"ECALL-1001 and on, after {cases} cases: {intake.measure([server], 100, 1, form=_counted)}"
            )
