"""What a node's workers share, so that a form is carried out once and on what its page showed."""

from contextlib import AbstractContextManager

from ecall_gateway.settings import Settings
from ecall_gateway.store.fs.locks import file_lock
from ecall_gateway.store.local.form_answers import FormAnswer as FormAnswer


def answer_to(settings: Settings, request: bytes) -> FormAnswer:
    return FormAnswer(settings.data_dir / "forms", request)


def lock(settings: Settings, name: str | None) -> AbstractContextManager[object]:
    return file_lock(settings.data_dir / f"{name}.lock")
