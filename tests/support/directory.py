"""Debian's slapd on loopback, with a few people and groups."""

import socket
import subprocess
from contextlib import suppress

from tests.support import needs
from tests.support.certificates import Certificate
from tests.support.processes import eventually, free_port
from tests.support.site import PASSWORD

BASE = "dc=example,dc=org"
PEOPLE = ("desk7", "chief", "inspector", "visitor", "Both.Roles")
GROUPS = {"admin": ["chief", "Both.Roles"], "dispatcher": ["desk7", "Both.Roles"], "auditor": ["inspector"]}


class Slapd:
    def __init__(self, folder):
        self.program, self.folder = needs.program("slapd"), folder / "slapd"
        self.folder.mkdir()
        self.certificate = Certificate(self.folder / "ldap.pem")
        self.ports, self.process = {"ldaps": free_port(), "ldap": free_port()}, None
        self.start(GROUPS)

    def settings(self, scheme="ldaps"):
        return {
            "ldap_urls": f"{scheme}://127.0.0.1:{self.ports[scheme]}",
            "ldap_ca_file": self.certificate.path,
            "ldap_base_dn": BASE,
            "ldap_bind_dn": f"uid=reader,{BASE}",
            "ldap_bind_password": PASSWORD,
            **{f"ldap_{role}_group": f"cn={role},{BASE}" for role in GROUPS},
        }

    def start(self, groups, more=None):
        """`more` has further lines for some people's entries."""
        self.close()
        entries = [
            f"dn: {BASE}\nobjectClass: domain\ndc: example",
            *(
                f"dn: uid={name},{BASE}\nobjectClass: account\nobjectClass: simpleSecurityObject\nuid: {name}\nuserPassword: {PASSWORD}"
                f"\nobjectClass: extensibleObject\nmail: {name}@sts.example{(more or {}).get(name, '')}"
                for name in (*PEOPLE, "reader")
            ),
            *(
                f"dn: cn={role},{BASE}\nobjectClass: groupOfNames\ncn: {role}"
                + "".join(f"\nmember: uid={name},{BASE}" for name in (*names, "nobody"))
                for role, names in groups.items()
            ),
        ]
        data, config = self.folder / str(len(list(self.folder.iterdir()))), self.folder / "slapd.conf"
        data.mkdir()
        config.write_text(f"""
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
attributetype ( 1.2.840.113556.1.4.159 NAME 'accountExpires' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 )
attributetype ( 1.2.840.113556.1.4.2 NAME 'objectGUID' EQUALITY octetStringMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )
TLSCertificateFile {self.certificate.path}
TLSCertificateKeyFile {self.certificate.path}
allow bind_anon_dn
security tls=1
database ldif
suffix {BASE}
directory {data}
access to attrs=userPassword by * auth
access to * by users read
""")
        text = "\n\n".join(entries) + "\n"
        subprocess.run([self.program, "-T", "add", "-f", config], input=text, text=True, check=True)
        urls = " ".join(f"{scheme}://127.0.0.1:{port}" for scheme, port in self.ports.items())
        self.process = subprocess.Popen([self.program, "-d", "0", "-f", config, "-h", urls])
        eventually(self._answers)

    def _answers(self):
        assert self.process.poll() is None
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.ports["ldap"])):
            return True

    def close(self):
        if self.process:
            self.process.kill()
            self.process.wait()
