"""What is wrong with the directory, as this node last found it. Every worker reads it for the alarm."""

from contextlib import suppress
from pathlib import Path

from ecall_gateway.domain.text import clip, printable
from ecall_gateway.store.fs.files import write_whole

_NAME = "directory-problem"


def load(folder: Path) -> str:
    with suppress(OSError):
        return (folder / _NAME).read_text(errors="replace")
    return ""


def save(folder: Path, problem: str) -> None:
    """An empty text says that nothing is wrong."""
    with suppress(OSError):
        if (problem := printable(clip(problem, 300))) != load(folder):
            write_whole(folder / _NAME, problem.encode())
