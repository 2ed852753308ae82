"""What a node's workers remember of the alarms, so that a new worker goes on where the last left off."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ecall_gateway.domain.dispatch.alarms import Alarm
from ecall_gateway.store.db.rows import Json
from ecall_gateway.store.fs.files import write_whole


@dataclass(frozen=True, slots=True)
class Memory:
    alarms: list[Alarm] = field(default_factory=list)
    # By node: how many events it had stored when this one last read the database.
    stored: dict[str, float] = field(default_factory=dict)


_MEMORY = Json(Memory)


def load(data_dir: Path) -> Memory:
    try:
        return _MEMORY.load((data_dir / "alarms.json").read_bytes())
    except (OSError, ValueError):
        return Memory()


def save(data_dir: Path, memory: Memory) -> None:
    """Without it, a silenced alarm merely sounds again."""
    with suppress(OSError):
        write_whole(data_dir / "alarms.json", _MEMORY.dump(memory).encode())
