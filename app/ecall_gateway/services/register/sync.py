"""Working through the carriers' upload folders (Hungary) and SFTP servers (Poland)."""

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ecall_gateway.clients import sftp
from ecall_gateway.domain.account import Account, Role
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import Conflict, GatewayError, Invalid
from ecall_gateway.domain.locating.carrier import Link
from ecall_gateway.domain.locating.register import LOADED, REJECTED, STALE
from ecall_gateway.formats.register import names
from ecall_gateway.formats.register.names import DELETIONS, PROCESSED, RESPONSES
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.identity import accounts
from ecall_gateway.services.location import links
from ecall_gateway.services.register import mail
from ecall_gateway.services.register.load import Result, import_file
from ecall_gateway.store.fs.files import write_durably
from ecall_gateway.store.fs.locks import file_lock
from ecall_gateway.store.location import register_imports

log = logging.getLogger(__name__)

# Hungary has no rule for temporary names, so a file counts as whole once it has been left alone.
SETTLED_SECONDS = 60


@dataclass(frozen=True, slots=True)
class Step:
    account: str
    text: str
    ok: bool


def sync(site: Installation, actor: Actor, only: str | None = None) -> Iterator[Step]:
    """One carrier's fault never stops the others."""
    carriers = [accounts.get(site, only)] if only else accounts.everyone(site)
    with file_lock(site.settings.data_dir / "sync.lock", wait=False) as ours:
        if not ours:
            raise Conflict("Another sync is running.")
        for carrier in carriers:
            if carrier.role != Role.CARRIER or not carrier.enabled:
                continue
            link = links.link_of(site, carrier.name)
            for is_set, results in ((link.folder, _from_folder), (link.sftp_url, _from_sftp)):
                try:
                    for result in results(site, actor, carrier, link) if is_set else ():
                        yield from _tell(site, result)
                except (GatewayError, OSError) as problem:
                    yield Step(carrier.name, str(problem), ok=False)
                except Exception as error:
                    log.exception("A carrier's import failed")
                    yield Step(
                        carrier.name, f"It failed with {type(error).__name__}; the log says where.", ok=False
                    )


def _tell(site: Installation, result: Result) -> Iterator[Step]:
    job = result.job
    summary = job.report.partition("\n")[0]
    yield Step(job.account, f"{job.file_name}: {summary}", ok=job.state in (LOADED, STALE))
    try:
        mail.notify(site, result)
    except GatewayError as problem:
        yield Step(job.account, str(problem), ok=False)


def _from_folder(site: Installation, actor: Actor, carrier: Account, link: Link) -> Iterator[Result]:
    root = Path(link.folder)
    if not root.is_dir():
        raise Invalid(f"The upload folder {root} does not exist. Create it, or change the carrier's folder.")
    for name in (DELETIONS, PROCESSED, RESPONSES):
        (root / name).mkdir(exist_ok=True)
        # The carrier writes here, and a link could point the gateway at its own files.
        if (root / name).is_symlink():
            raise Invalid(f"{root / name} is a link; it must be a folder.")
    waiting = [
        path
        for folder in (root, root / DELETIONS)
        for path in folder.iterdir()
        if names.is_ready(path.name, "HU") and path.is_file() and not path.is_symlink()
        if time.time() - path.stat().st_mtime > SETTLED_SECONDS
    ]
    for path in sorted(waiting, key=lambda path: names.loading_order(path.name)):
        deletion = path.parent != root
        result = import_file(site, actor, carrier, path, deletion=deletion)
        kept = path.name + (".torles" if deletion else "")
        write_durably(
            root / RESPONSES / f"{kept}.valasz",
            mail.response_text(result.job).encode(),
            mode=0o644,
        )
        # A corrected file comes under the same name, and must not overwrite the evidence.
        path.rename(
            root / PROCESSED / (f"{kept}.{result.job.id}" if (root / PROCESSED / kept).exists() else kept)
        )
        yield result


def _from_sftp(site: Installation, actor: Actor, carrier: Account, link: Link) -> Iterator[Result]:
    with sftp.connect(link) as source:
        ready = [file for file in source.files() if names.is_ready(file.name, "PL")]
        for file in sorted(ready, key=lambda file: names.loading_order(file.name, file.modified)):
            # With the encoding, so that a file refused for want of one is tried again once it is set.
            stamp = f"{file.size} {file.modified} {link.file_encoding}"
            with site.database.read() as connection:
                earlier = register_imports.of_file(connection, carrier.name, file.name)
            if any(job.stamp == stamp and job.state in (LOADED, REJECTED, STALE) for job in earlier):
                continue
            with site.scratch() as folder:
                source.fetch(file, folder / file.name)
                result = import_file(site, actor, carrier, folder / file.name, stamp=stamp)
            if not result.repeated:
                yield result
