"""Settings with which a node refuses to start."""

import ipaddress
import re

from ecall_gateway.settings import Settings
from ecall_gateway.store.db.engines import parse_url

_LOCAL_HOSTS = (None, "localhost", "127.0.0.1", "::1")
_UNVERIFIED = re.compile(r"trustservercertificate=(yes|true|1)|encrypt=(no|false|optional|0)")


def unsafe_settings(settings: Settings) -> list[str]:
    """Each with its remedy."""
    problems = []
    if any(ipaddress.ip_network(network).prefixlen == 0 for network in settings.trusted_proxies):
        problems.append(
            "ECALL_TRUSTED_PROXIES lets anyone claim any address or certificate; name the proxies."
        )
    if not settings.production:
        return problems
    url = parse_url(settings.database)
    backend = url.get_backend_name()
    options = ";".join(f"{name}={value}" for name, value in url.query.items()).lower().replace(" ", "")
    if backend == "sqlite":
        problems.append("SQLite has no second node and no replica; set ECALL_DATABASE_URL to the server.")
    if backend == "mssql" and _UNVERIFIED.search(options):
        problems.append(
            "The link to SQL Server is not verified; remove TrustServerCertificate and Encrypt from "
            "ECALL_DATABASE_URL, and trust the server's CA."
        )
    if backend == "postgresql" and url.host not in _LOCAL_HOSTS and "sslmode=verify-full" not in options:
        problems.append("The link to PostgreSQL is not verified; add sslmode=verify-full to its URL.")
    if settings.role == "all":
        problems.append("One node would serve partners and staff; set ECALL_ROLE to edge or console.")
    if not (settings.public_url or "").startswith("https://"):
        problems.append("Set ECALL_PUBLIC_URL to the https:// address that callers use.")
    if not settings.trusted_proxies:
        problems.append("Set ECALL_TRUSTED_PROXIES, or every caller will have the proxy's address.")
    if not settings.data_dir.is_absolute():
        problems.append("Set ECALL_DATA_DIR to an absolute path, so that a restart finds the spool again.")
    if settings.data_dir.exists() and settings.data_dir.stat().st_mode & 0o007:
        problems.append(f"Other users can read {settings.data_dir}; run chmod 700 on it.")
    return problems
