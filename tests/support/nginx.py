"""The files in deploy/nginx as they are, but for their ports and paths."""

import os
import re
import subprocess

from tests.support import needs
from tests.support.processes import eventually, free_port

_SITES = ("ecall-edge.conf", "ecall-console.conf", "ecall-lifeline.conf")


class Nginx:
    def __init__(self, folder, edge, console, certificate, ports=None, backup=None):
        ports = ports or [free_port() for _ in _SITES]
        self.urls = [f"https://127.0.0.1:{port}" for port in ports]
        ours = {
            "127.0.0.1:8112": f"127.0.0.1:{edge.port}",
            "127.0.0.1:8113": f"127.0.0.1:{console.port}",
            "192.0.2.16/28": "127.0.0.1",
            "/var/log/nginx": str(folder),
            **({"#server 192.0.2.12:8112": f"server {backup}"} if backup else {}),
        }
        for name, port in (*zip(_SITES, ports, strict=True), ("ecall-proxy.inc", 0)):
            text = (needs.ROOT / "deploy/nginx" / name).read_text()
            for theirs, replacement in ours.items():
                text = text.replace(theirs, replacement)
            text = re.sub(r"/etc/ecall/tls/server.\w+", str(certificate.path), text)
            (folder / name).write_text(re.sub(r"listen \d+", f"listen 127.0.0.1:{port}", text))
        temporary = "".join(
            f"{kind}_temp_path {folder}/{kind};"
            for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        user = "user root;" if os.geteuid() == 0 else ""
        (folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {folder}/pid; {user} events {{}}"
            f"http {{ access_log off; {temporary} include ecall-*.conf; }}"
        )
        self.process = subprocess.Popen(
            [needs.program("nginx"), "-e", folder / "error.log", "-c", folder / "nginx.conf"]
        )
        eventually((folder / "pid").exists)

    def close(self):
        self.process.terminate()
        self.process.wait()
