"""Telling a carrier what became of its file, with the loaded data read back for it to check."""

import gzip
from pathlib import Path

from ecall_gateway.clients import mail
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.locating.register import CHANGES, LOADED, Import, Record
from ecall_gateway.formats.register import hungarian
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.location import links
from ecall_gateway.services.register import load
from ecall_gateway.services.register.files import Layout
from ecall_gateway.services.register.load import Result
from ecall_gateway.store.location.register import ADDRESS

_COMPRESS_ABOVE = 2000  # records
_LARGEST_ATTACHMENT = 10 * 2**20


def response_text(job: Import) -> str:
    return f"{job.file_name}: {'OK' if job.state == LOADED else 'ERROR'}\n{job.report}\n"


def notify(site: Installation, result: Result) -> None:
    """Does nothing unless SMTP and the carrier's address are set. A failure also goes into the report."""
    job, settings = result.job, site.settings
    recipients = links.link_of(site, job.account).mail_to
    if not settings.smtp_url or not recipients or result.repeated:
        return
    text = response_text(job)
    with site.scratch() as folder:
        attachment = None
        if result.layout and (job.state, job.kind, result.layout.country) == (LOADED, CHANGES, "HU"):
            attachment = _extract(site, job, result.layout, folder)
            text += (
                ""
                if attachment
                else "The loaded data is too large to attach. Send smaller files to have it back.\n"
            )
        try:
            mail.send(
                settings.smtp_url.get_secret_value(),
                settings.mail_from,
                recipients,
                text.partition("\n")[0],
                text,
                attachment,
            )
        except Unavailable as problem:
            load.add_to_report(site, job, str(problem))
            raise


def _extract(site: Installation, job: Import, layout: Layout, folder: Path) -> Path | None:
    """From the database, in the layout and encoding in which it came."""
    compress = job.records > _COMPRESS_ABOVE
    path = folder / (f"{Path(job.file_name).stem[:100]}.txt" + (".gz" if compress else ""))
    opener = gzip.open if compress else open
    with opener(path, "wt", encoding=layout.encoding.removesuffix("-sig"), newline="") as file:
        for page in load.pages(site, job):
            records = (
                Record(number, code, ADDRESS.load(address) if address else None)
                for number, code, address in page
            )
            file.writelines(hungarian.write_file(records, layout.delimiter))
            if path.stat().st_size > _LARGEST_ATTACHMENT:
                return None
    return path
