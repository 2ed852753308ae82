"""`make drill-deploy`: the manual's own commands, in a Debian that is booted with no network. It needs root."""

import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

from tests.support.needs import ROOT

FIRST_RELEASE = "5290a21"
PACKAGES = "systemd,systemd-sysv,dbus,python3-venv,postgresql,nginx-light,openssl,curl,procps"
# Not in the checkout, where the linters would walk through it.
BUILD = Path.home() / ".cache/ecall-gateway"
CLEAN, TREE = BUILD / "deploy-tree", BUILD / "deploy-run"
UNIT = """[Unit]
After=postgresql.service nginx.service dbus.service
SuccessAction=poweroff
FailureAction=poweroff
[Service]
Type=oneshot
TimeoutStartSec=600
WorkingDirectory=/srv/drill
ExecStart=/bin/bash operator.sh
StandardOutput=file:/srv/drill/log
StandardError=inherit
"""


def run(*command, **options):
    return subprocess.run([str(each) for each in command], check=True, **options)


def commands(page, heading):
    """The shell blocks under a heading of the manual."""
    section = re.search(rf"^#+ {heading}\n(.*?)(?=^#+ |\Z)", (ROOT / "docs" / page).read_text(), re.M | re.S)[
        1
    ]
    return [textwrap.dedent(block) for block in re.findall(r"```sh\n(.*?) *```", section, re.S)]


def collect_wheels(source, folder):
    pip = [sys.executable, "-m", "pip", "wheel", "--quiet", "-w", folder]
    run(*pip, "-r", "requirements.txt", ".[postgresql]", cwd=source)


def prepare(drill):
    old = BUILD / "deploy-first-release"
    shutil.rmtree(old, ignore_errors=True)
    old.mkdir()
    run(
        "tar",
        "x",
        "-C",
        old,
        input=run("git", "archive", FIRST_RELEASE, cwd=ROOT, capture_output=True).stdout,
    )
    collect_wheels(old, drill / "wheels")
    collect_wheels(ROOT, drill / "new-wheels")
    for source in (ROOT / "deploy", old / "sql", ROOT / "examples"):
        shutil.copytree(source, drill / source.name)
    before, now = ((each / "sql/roles.sql").read_text().splitlines() for each in (old, ROOT))
    (drill / "new-grants.sql").write_text("\n".join(line for line in now if line not in before))
    shutil.copy(Path(__file__).with_name("operator.sh"), drill)
    _, install, start, first_admin = commands("deployment.md", r"2\. Each node")
    [database], [_, upgrade] = commands("deployment.md", "PostgreSQL"), commands("operations.md", "Upgrading")
    steps = {
        "database": database,
        "install": install,
        "start": start,
        # The first release has no map.
        "admin": re.sub(r".* map import .*\n", "", first_admin),
        "upgrade": upgrade,
    }
    for name, text in steps.items():
        (drill / f"manual-{name}.sh").write_text(text.replace("…", "drill-password"))


def main():
    BUILD.mkdir(parents=True, exist_ok=True)
    done = CLEAN.with_suffix(".done")
    if not done.exists():
        shutil.rmtree(CLEAN, ignore_errors=True)
        run("debootstrap", "--variant=minbase", f"--include={PACKAGES}", "bookworm", CLEAN)
        done.touch()
    shutil.rmtree(TREE, ignore_errors=True)
    run("cp", "-a", CLEAN, TREE)
    prepare(drill := TREE / "srv/drill")
    (TREE / "etc/systemd/system/drill.service").write_text(UNIT)
    (TREE / "etc/systemd/system/multi-user.target.wants/drill.service").symlink_to("../drill.service")
    boot = ["systemd-nspawn", "-q", "-D", TREE, "--register=no", "--keep-unit", "--private-network"]
    run("timeout", 700, *boot, "--console=passive", "-b")
    log = (drill / "log").read_text()
    print(log)
    sys.exit(0 if log.rstrip().endswith("The drill passed.") else "The drill failed.")


main()
