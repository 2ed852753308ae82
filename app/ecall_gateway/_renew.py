"""Imported first by the application, for a worker that a reload has forked from a master of release 0.1.0.

That master keeps its own `settings` and `domain` modules, which this release cannot use. Later masters have
their workers forget them: see web/serving/options.py.
"""

import importlib
import sys

_BEING_IMPORTED = ("ecall_gateway", "ecall_gateway.web", "ecall_gateway.web.app", __name__)

# The package's own file was empty then.
if "__all__" not in vars(sys.modules["ecall_gateway"]):
    for name in [
        each for each in sys.modules if each.startswith("ecall_gateway.") and each not in _BEING_IMPORTED
    ]:
        del sys.modules[name]
        parent, _, child = name.rpartition(".")
        if parent in _BEING_IMPORTED:
            vars(sys.modules[parent]).pop(child, None)
    for name in _BEING_IMPORTED[:2]:
        importlib.reload(sys.modules[name])
