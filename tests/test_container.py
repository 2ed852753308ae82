"""The container's recipe, checked against what the installed libraries load."""

import re
import subprocess
from importlib import metadata
from pathlib import Path

from tests.support import needs

# Python's own modules and apt load these, so its slim image has them.
IN_THE_BASE_IMAGE = {"c", "m", "dl", "rt", "pthread", "util", "z", "gcc_s", "stdc++"}
# Microsoft's driver depends on unixODBC, and that on libltdl.
PACKAGES = {"expat": "libexpat1", "odbc": "msodbcsql18", "ltdl": "msodbcsql18"}


def system_libraries(distribution):
    files = [each.locate() for each in metadata.files(distribution) if re.search(r"\.so(\.|$)", each.name)]
    if not files:
        return set()
    listed = subprocess.run([needs.program("ldd"), *files], capture_output=True, text=True).stdout
    bundled = {Path(each).name for each in files}
    loaded = set(re.findall(r"^\s+(lib\S+) =>", listed, re.MULTILINE)) - bundled
    return {name.removeprefix("lib").partition(".so")[0] for name in loaded}


def test_the_image_has_each_system_library_that_a_requirement_loads():
    required = re.findall(r"^([\w-]+)==", (needs.ROOT / "requirements.txt").read_text(), re.MULTILINE)
    wanted = set().union(*map(system_libraries, required)) - IN_THE_BASE_IMAGE
    [installed] = re.findall(
        r"apt-get install (.*)", (needs.ROOT / "deploy/container/Dockerfile").read_text()
    )
    assert "odbc" in wanted
    assert [name for name in wanted if PACKAGES.get(name) not in installed.split()] == []
