"""What an edge tells a console node of its spool."""

import re
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from ecall_gateway.domain.node import Node

PATH = "/lifeline"
MOST_WANTED = 200
# An answer stops taking messages at this size.
ENOUGH_BYTES = 8 * 2**20

# A receipt id becomes a file's name on the console node, and the edge is in the DMZ, so its form is checked.
RECEIPT_ID = re.compile(r"^[0-9a-f]{32}$")
ReceiptId = Annotated[str, Field(pattern=RECEIPT_ID.pattern)]


class Question(BaseModel):
    wanted: list[ReceiptId] = Field(default=[], max_length=MOST_WANTED)
    # With the `seq` of its last answer, an edge that has nothing queued waits a little for a later one.
    after_seq: int | None = None
    # With the `mark` of earlier answers, an edge that has a long spool names only what has changed since.
    marks: dict[str, int] = {}


class Answer(BaseModel):
    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    node: Node
    writing: bool
    waiting: list[ReceiptId]
    # These are the spool files of the wanted receipts.
    files: dict[ReceiptId, bytes]
    # The edge cannot read these files, and so can never store them itself.
    damaged: list[ReceiptId] = []
    # This is the highest feed number that the edge knows to be committed.
    seq: int | None = None
    # Where this is given, it and `waiting` have only the ids that changed since one of the question's marks.
    gone: list[ReceiptId] | None = None
    mark: tuple[Annotated[str, Field(max_length=32)], int] | None = None
