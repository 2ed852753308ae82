"""The parts of SQL Server's wire protocol (MS-TDS 7.4) that the ODBC driver uses with the gateway."""

import io
import struct
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta

BATCH, RPC, ATTENTION, TRANSACTION, LOGIN, PRELOGIN = 1, 3, 6, 14, 16, 18
MORE, ERROR, COUNT, ATTENDED = 0x01, 0x02, 0x10, 0x20
DONE, DONE_PROCEDURE, DONE_IN_PROCEDURE = 0xFD, 0xFE, 0xFF

_COLLATION = bytes.fromhex("0904d00034")
_PROCEDURES = {10: "sp_executesql", 11: "sp_prepare", 12: "sp_execute", 13: "sp_prepexec", 15: "sp_unprepare"}
_PACKET = 4096
_UNLIMITED = 0xFFFF


def receive(stream):
    """A whole message as (kind, bytes), or None at the end."""
    content = b""
    while len(header := stream.read(8)) == 8:
        kind, status, size = struct.unpack_from(">BBH", header)
        content += stream.read(size - 8)
        if status & 1:
            return kind, content
    return None


def packets(content):
    parts = [content[at : at + _PACKET - 8] for at in range(0, len(content), _PACKET - 8)]
    return b"".join(
        struct.pack(">BBHHBB", 4, number == len(parts), len(part) + 8, 51, number % 256, 0) + part
        for number, part in enumerate(parts, 1)
    )


@dataclass
class Request:
    """`kind` is "batch", or the procedure's name."""

    kind: str
    sql: str = ""
    declarations: str = ""
    values: list = field(default_factory=list)


class _Reader(io.BytesIO):
    def number(self, form):
        return struct.unpack("<" + form, self.read(struct.calcsize(form)))[0]

    def parameter(self):
        self.read(2 * self.number("B") + 1)  # Its name and flags.
        kind = self.number("B")
        if kind in (0xE7, 0xA7, 0xA5):
            is_unlimited = self.number("H") == _UNLIMITED
            self.read(0 if kind == 0xA5 else len(_COLLATION))
            data = self._chunks() if is_unlimited else self._sized("H", _UNLIMITED)
            return (
                data
                if data is None or kind == 0xA5
                else data.decode("utf-16le" if kind == 0xE7 else "cp1252")
            )
        if kind == 0x63:  # NTEXT
            self.read(4 + len(_COLLATION))
            data = self._sized("I", 2**32 - 1)
            return data and data.decode("utf-16le")
        size_or_scale, data = self.number("B"), self._sized("B", 0)
        if data is None:
            return None
        if kind == 0x2A:  # DATETIME2
            day = date.fromordinal(int.from_bytes(data[-3:], "little") + 1)
            ticks = int.from_bytes(data[:-3], "little")
            return datetime.combine(day, time()) + timedelta(microseconds=ticks * 10**6 // 10**size_or_scale)
        assert kind in (0x26, 0x68, 0x6D), f"a parameter of type {kind:#x}"
        return struct.unpack("<d", data)[0] if kind == 0x6D else int.from_bytes(data, "little", signed=True)

    def _sized(self, form, null):
        return None if (size := self.number(form)) == null else self.read(size)

    def _chunks(self):
        if self.number("Q") == 2**64 - 1:
            return None
        return b"".join(iter(lambda: self.read(self.number("I")), b""))


def request(kind, content):
    reader = _Reader(content)
    reader.seek(reader.number("I"))
    if kind == BATCH:
        return Request("batch", reader.read().decode("utf-16le"))
    if kind == TRANSACTION:
        return Request("transaction manager")
    size = reader.number("H")
    name = _PROCEDURES[reader.number("H")] if size == _UNLIMITED else reader.read(2 * size).decode("utf-16le")
    reader.read(2)
    values = []
    while reader.tell() < len(content):
        values.append(reader.parameter())
    if name == "sp_prepexec":
        return Request(name, values[2], values[1], values[3:])
    if name == "sp_executesql":
        return Request(name, values[0], values[1], values[2:])
    return Request(name, values=values[1:] if name == "sp_execute" else values)


def _text(text, form="B"):
    return struct.pack("<" + form, len(text)) + text.encode("utf-16le")


def _token(code, content):
    return struct.pack("<BH", code, len(content)) + content


def done(token=DONE, status=0, count=0, *, selected=False):
    return struct.pack("<BHHQ", token, status, 0xC1 if selected else 0xC5, count)


def error(number, message):
    return _token(
        0xAA, struct.pack("<IBB", number, 1, 16) + _text(message, "H") + _text("peer") + _text("") + bytes(4)
    )


def prelogin():
    options = {0: bytes([15, 0, 17, 0, 0, 0]), 1: b"\x02", 2: b"\x00", 4: b"\x00"}  # No encryption.
    table, offset = b"", 5 * len(options) + 1
    for option, value in options.items():
        table, offset = table + struct.pack(">BHH", option, offset, len(value)), offset + len(value)
    return table + b"\xff" + b"".join(options.values())


def logged_in():
    changes = (
        b"\x01" + _text("ecall") + _text(""),
        b"\x07\x05" + _COLLATION + b"\x00",
        b"\x04" + _text(str(_PACKET)) * 2,
    )
    acknowledged = _token(
        0xAD, b"\x01\x74\x00\x00\x04" + _text("Microsoft SQL Server") + bytes([15, 0, 17, 0])
    )
    return b"".join(_token(0xE3, each) for each in changes) + acknowledged + done()


def handle():
    """What a procedure returns, and the handle of what it prepared."""
    return b"\xac" + struct.pack("<HBBIH", 0, 0, 1, 0, 0) + b"\x26\x04\x04" + struct.pack("<i", 1)


RETURNED = b"\x79" + bytes(4)


def _unlimited(data):
    return struct.pack("<Q", len(data)) + (struct.pack("<I", len(data)) + data if data else b"") + bytes(4)


def _datetime2(moment):
    ticks = (moment - datetime.combine(moment.date(), time())) // timedelta(microseconds=1)
    return b"\x08" + ticks.to_bytes(5, "little") + (moment.toordinal() - 1).to_bytes(3, "little")


# By Python type: the column's type, how a value is written, and NULL.
_COLUMNS = {
    bool: (b"\x68\x01", lambda value: bytes([1, value]), b"\x00"),
    int: (b"\x26\x08", lambda value: struct.pack("<Bq", 8, value), b"\x00"),
    float: (b"\x6d\x08", lambda value: struct.pack("<Bd", 8, value), b"\x00"),
    datetime: (b"\x2a\x06", _datetime2, b"\x00"),
    bytes: (b"\xa5\xff\xff", _unlimited, b"\xff" * 8),
    str: (b"\xe7\xff\xff" + _COLLATION, lambda value: _unlimited(value.encode("utf-16le")), b"\xff" * 8),
}


def table(names, rows):
    kinds = [
        _COLUMNS[next((type(row[at]) for row in rows if row[at] is not None), str)]
        for at in range(len(names))
    ]
    head = b"".join(
        struct.pack("<IH", 0, 1) + kind[0] + _text(name[:100])
        for name, kind in zip(names, kinds, strict=True)
    )
    body = b"".join(
        b"\xd1"
        + b"".join(
            null if value is None else write(value)
            for value, (_, write, null) in zip(row, kinds, strict=True)
        )
        for row in rows
    )
    return b"\x81" + struct.pack("<H", len(names)) + head + body
