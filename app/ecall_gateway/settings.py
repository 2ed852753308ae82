"""The ECALL_* environment variables. docs/settings.md explains each."""

import ipaddress
import os
import re
import socket
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

import phonenumbers
from pydantic import Field, SecretStr, ValidationError, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from ecall_gateway.domain.crash.event import ServiceArea
from ecall_gateway.domain.errors import SetupError
from ecall_gateway.domain.geometry import ROMANIA, Box, on_earth

Positive = Annotated[int, Field(gt=0)]
WebAddress = Annotated[str, Field(pattern=r"^https?://[^\s/]+")]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="ECALL_", env_ignore_empty=True, frozen=True)

    data_dir: Path = Path("data")
    database_url: SecretStr | None = None
    spool_after_seconds: Annotated[float, Field(gt=0)] = 1.2
    database_timeout_seconds: Annotated[int, Field(ge=2)] = 10

    role: Literal["all", "edge", "console"] = "all"
    bind: str = "127.0.0.1:8112"
    workers: Positive = Field(default_factory=lambda: max(2, min(os.cpu_count() or 2, 4)))
    pin_workers: bool = True
    node_name: Annotated[str, Field(max_length=50)] = Field(default_factory=lambda: socket.gethostname()[:50])
    production: bool = False
    public_url: WebAddress | None = None
    trusted_proxies: Annotated[tuple[str, ...], NoDecode] = ()
    max_request_bytes: Annotated[int, Field(gt=0, le=9 * 2**20)] = 4 * 2**20
    request_timeout_seconds: Annotated[float, Field(gt=0)] = 5
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"

    token_seconds: Positive = 24 * 3600
    staff_token_seconds: Positive = 14 * 3600
    metrics_token: SecretStr | None = None

    ldap_urls: Annotated[tuple[Annotated[str, Field(pattern=r"^ldaps?://[^\s/@]+/?$")], ...], NoDecode] = ()
    ldap_ca_file: Path | None = None
    ldap_bind_dn: str | None = None
    ldap_bind_password: SecretStr | None = None
    ldap_base_dn: str | None = Field(None, validate_default=True)
    ldap_user_filter: Annotated[str, Field(pattern=r"^\(.*\{name\}.*\)$")] = (
        "(|(sAMAccountName={name})(userPrincipalName={name})(uid={name}))"
    )
    ldap_admin_group: str | None = None
    ldap_dispatcher_group: str | None = None
    ldap_auditor_group: str | None = None

    aml_https: bool = False
    aml_hmac_key: SecretStr | None = None

    service_area: Annotated[Box, NoDecode] = ROMANIA
    phone_region: str = "RO"
    recent_minutes: Positive = 60
    replay_minutes: Annotated[float, Field(ge=0, le=1440)] = 30

    remind_seconds: Positive = 600
    desk_gone_seconds: Positive = 90
    auto_close_hours: Annotated[float, Field(gt=0, le=87_600)] | None = None
    timezone: str = "Europe/Bucharest"
    language: Literal["ro", "en"] = "ro"
    tile_url: str | None = None
    tile_attribution: str = ""
    localities_file: Path | None = None
    counties_file: Path | None = None
    map_file: Path | None = None

    keep_cases_days: Positive | None = None
    keep_journal_days: Positive | None = None
    keep_locations_days: Positive | None = None

    op_id_pattern: str | None = None
    pull_timeout_seconds: Annotated[float, Field(gt=0)] = 10
    location_fresh_seconds: Positive = 120

    smtp_url: SecretStr | None = None
    mail_from: str = "ecall-gateway@localhost"

    edge_urls: Annotated[tuple[WebAddress, ...], NoDecode] = ()
    edge_ca_file: Path | None = None
    watch_certificates: Annotated[tuple[Path, ...], NoDecode] = ()

    @field_validator("*", mode="before")
    @classmethod
    def _no_thousands(cls, value: Any, info: ValidationInfo) -> Any:
        """In Romanian 1.000 is a thousand, and pydantic would take it for the whole number one."""
        is_whole = cls.model_fields[info.field_name or ""].annotation in (int, Positive | None)
        if is_whole and isinstance(value, str) and re.search(r"\.[0-9]{3}", value):
            raise ValueError("give a whole number in digits alone, such as 1000")
        return value

    @field_validator("edge_urls", "ldap_urls", "watch_certificates", mode="before")
    @classmethod
    def _list(cls, value: Any) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(value.replace(",", " ").split() if isinstance(value, str) else value))

    @field_validator("bind")
    @classmethod
    def _hosts_and_ports(cls, value: str) -> str:
        listed = dict.fromkeys(value.replace(",", " ").split())
        if not listed or not all(re.fullmatch(r".+:[0-9]{1,5}", each) for each in listed):
            raise ValueError("give HOST:PORT, or several with commas between them")
        return ",".join(listed)

    @field_validator("trusted_proxies", mode="before")
    @classmethod
    def _networks(cls, value: Any) -> tuple[str, ...]:
        names = value.replace(",", " ").split() if isinstance(value, str) else value
        return tuple(str(ipaddress.ip_network(name, strict=False)) for name in names)

    @field_validator("service_area", mode="before")
    @classmethod
    def _box(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        corners = [float(part) for part in value.split(",")]
        if len(corners) == 4:
            south, west, north, east = corners
            if on_earth(south, west) and on_earth(north, east) and south < north and west < east:
                return Box(*corners)
        raise ValueError("give south,west,north,east in degrees")

    @field_validator("ldap_base_dn")
    @classmethod
    def _where_people_are(cls, value: str | None, info: ValidationInfo) -> str | None:
        if info.data.get("ldap_urls") and not value:
            raise ValueError("ECALL_LDAP_URLS needs it, such as dc=example,dc=org")
        return value

    @field_validator("phone_region")
    @classmethod
    def _region(cls, value: str) -> str:
        if value.upper() not in phonenumbers.SUPPORTED_REGIONS:
            raise ValueError("give a two-letter country code such as RO")
        return value.upper()

    @field_validator("timezone")
    @classmethod
    def _zone(cls, value: str) -> str:
        try:
            ZoneInfo(value)
        except (KeyError, OSError):
            raise ValueError("give an IANA time zone such as Europe/Bucharest") from None
        return value

    @field_validator("smtp_url")
    @classmethod
    def _mail_server(cls, value: SecretStr | None) -> SecretStr | None:
        if value and not re.match(r"(smtp|smtps|smtp\+starttls)://.", value.get_secret_value()):
            raise ValueError("give smtp://, smtp+starttls:// or smtps://, then [user:password@]host[:port]")
        return value

    @field_validator("op_id_pattern")
    @classmethod
    def _one_group(cls, value: str | None) -> str | None:
        try:
            if value is None or re.compile(value).groups == 1:
                return value
        except re.error as error:
            raise ValueError(str(error)) from None
        raise ValueError("give a regular expression with one group, around the OP_ID")

    @property
    def addresses(self) -> list[str]:
        return self.bind.split(",")

    @cached_property
    def area(self) -> ServiceArea:
        return ServiceArea(self.service_area, self.phone_region)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def database(self) -> str:
        if self.database_url:
            return self.database_url.get_secret_value()
        return f"sqlite:///{self.data_dir.resolve() / 'gateway.sqlite3'}"

    @cached_property
    def map_path(self) -> Path:
        return self.map_file or self.data_dir / "map.sqlite3"

    @property
    def serves_partners(self) -> bool:
        return self.role != "console"

    @property
    def serves_staff(self) -> bool:
        return self.role != "edge"


def load_settings(**overrides: Any) -> Settings:
    try:
        return Settings(**{name: value for name, value in overrides.items() if value is not None})
    except ValidationError as error:
        problems = (f"ECALL_{str(item['loc'][0]).upper()}: {item['msg']}" for item in error.errors())
        raise SetupError("; ".join(problems) + ".") from None


def unknown_variables() -> list[str]:
    known = {f"ECALL_{name.upper()}" for name in Settings.model_fields} | {"ECALL_PASSWORD"}
    return [
        name
        for name in os.environ
        if name.startswith("ECALL_") and name not in known and "_TEST_" not in name
    ]
