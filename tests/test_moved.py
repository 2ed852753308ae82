"""Programs that use the names of earlier releases. releases/test_interface.py checks each name."""

import inspect
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

import ecall_gateway
from ecall_gateway._old_names import MODULES, NAMES
from tests.releases.release import RELEASES
from tests.support.messages import cap


def run(program, *arguments):
    """In a process of its own, since a path warns only when it is first imported."""
    result = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result


@pytest.mark.parametrize(
    "statement",
    [
        "from ecall_gateway.web import placement as old",
        "import ecall_gateway.web.placement as old",
        "import ecall_gateway.web.placement; old = ecall_gateway.web.placement",
        "from ecall_gateway.web.placement import Seat; old = sys.modules[Seat.__module__]",
        "import ecall_gateway.web.app; old = ecall_gateway.web.placement",
        "import importlib; old = importlib.import_module('ecall_gateway.web.placement')",
    ],
)
def test_an_old_path_gives_the_new_module_and_warns_at_the_callers_line(statement):
    result = run(f"""import sys
{statement}
from ecall_gateway.web.serving import placement
assert old is placement and placement.__spec__.name == placement.__name__ == "ecall_gateway.web.serving.placement"
""")
    assert result.stderr.splitlines()[0] == (
        "<string>:2: DeprecationWarning: ecall_gateway.web.placement has moved to ecall_gateway.web.serving.placement."
    )


def test_a_program_in_the_words_of_0_2_0_works_and_is_told_the_new_ones():
    result = run("""from ecall_gateway.domain.queued import Deed, Picture
from ecall_gateway.domain.alarms import Situation
from ecall_gateway.formats.soap import Fault, read_request
from ecall_gateway.runtime.recorder import Filer
from ecall_gateway.runtime import recorder
deed = Deed("case.acknowledged", None, None, seen=("a",), awaits=("b",))
assert (deed.seen, deed.awaits) == (deed.covered_digests, deed.depends_on) == (("a",), ("b",))
assert Picture(homes={1: 2}).homes == {1: 2}
assert Filer is recorder.MessageHandler and recorder.Recorder.doubt is recorder.Recorder.request_probe
""")
    assert (
        "<string>:4: DeprecationWarning: ecall_gateway.runtime.recorder.Filer has moved to"
        " ecall_gateway.runtime.recorder.MessageHandler."
    ) in result.stderr.splitlines()


def test_each_renamed_argument_is_taken_under_its_old_name():
    renamed = [(home, old, new) for home, names in NAMES.items() for old, new in names.items() if "(" in old]
    assert renamed
    for home, old, new in renamed:
        path, _, argument = old.removesuffix(")").partition("(")
        function = reduce(getattr, path.split("."), import_module(f"ecall_gateway.{home}"))
        assert new in inspect.signature(function).parameters, old
        # Python reports an unknown keyword before it reports too many positional arguments.
        with pytest.warns(DeprecationWarning), pytest.raises(TypeError, match=r"multiple values|positional"):
            function(*[None] * 30, **{argument: None})


def test_only_released_paths_are_mapped_and_no_file_stays_behind():
    released = {
        name.partition(":")[0].removeprefix("ecall_gateway.")
        for release in RELEASES
        for name in release.read("python-names")
    }
    assert set(MODULES) <= released
    package = Path(ecall_gateway.__file__).parent
    assert [old for old in MODULES if list(package.glob(old.replace(".", "/") + ".py"))] == []
    with pytest.raises(ModuleNotFoundError):
        import_module("ecall_gateway.services.never_was")


def test_a_gateway_built_as_in_0_1_0_files_events(site):
    result = run(
        """import sys
from ecall_gateway.domain.account import Caller
from ecall_gateway.domain.finding import Findings
from ecall_gateway.services import access
from ecall_gateway.services.doorman import Doorman
from ecall_gateway.services.gateway import Gateway
from ecall_gateway.settings import load_settings

gateway = Gateway(load_settings())
gateway.start()
assert isinstance(gateway.doorman, Doorman)
gateway.doorman = replacement = Doorman(gateway.doorman.throttle)
assert gateway.password_check is replacement
print(access.send_data(gateway, *sys.argv[1:], Caller("local"), Findings()).outcome)
gateway.close()
""",
        site.token,
        cap("5-1"),
    )
    assert (result.stdout, site.case()["seq_no"]) == ("stored\n", "5")


def test_gunicorn_starts_from_the_paths_in_an_operators_own_unit(make_server):
    options = ["-c", "python:ecall_gateway.web.gunicorn_conf", "-k", "ecall_gateway.web.worker.Worker"]
    assert make_server(command=[sys.executable, "-m", "gunicorn", *options]).send(cap()).accepted


def test_threads_that_import_an_old_path_together_all_get_the_module():
    run("""import time
from concurrent.futures import ThreadPoolExecutor
import ecall_gateway.services

def load(turn):
    time.sleep(turn * 0.02)
    from ecall_gateway.services.intake import OPERATION
    return OPERATION

with ThreadPoolExecutor(8) as pool:
    assert set(pool.map(load, range(8))) == {"SendData"}
""")


def test_a_worker_forked_from_a_master_of_0_1_0_finds_the_old_paths():
    """After a reload, it has the master's top-level package and `web`, whose files were empty then."""
    run(
        """import sys, types
for name, folder in (("ecall_gateway", ""), ("ecall_gateway.web", "/web")):
    sys.modules[name] = types.ModuleType(name)
    sys.modules[name].__path__ = [sys.argv[1] + folder]
from ecall_gateway.web.app import create_app
from ecall_gateway.services.board import read
from ecall_gateway.web.tpsp import PATH
""",
        str(Path(ecall_gateway.__file__).parent),
    )
