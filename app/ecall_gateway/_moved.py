"""Keeps the module paths of release 0.1.0 importable.

An old path gives the very module that has the new one, so that classes, caches and patches are shared.
"""

import sys
import warnings
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "ecall_gateway."

_MODULES = {
    "cli.demo_run": "cli.demo.run",
    "services.access": "services.tpsp.access",
    "services.accounts": "services.identity.accounts",
    "services.auditing": "runtime.auditing",
    "services.background": "runtime.background",
    "services.board": "services.dispatch.board",
    "services.calls": "services.dispatch.calls",
    "services.carrier_access": "services.location.push",
    "services.carrier_links": "services.location.links",
    "services.carrier_messages": "services.location.messages",
    "services.cases": "services.dispatch.cases",
    "services.check": "services.operations.check",
    "services.concentrator": "services.location.concentrator",
    "services.denials": "runtime.auth.denials",
    "services.directory": "runtime.auth.account_cache",
    "services.doctor": "services.operations.doctor",
    "services.documents": "formats.api_json",
    "services.doorman": "runtime.auth.password_check",
    "services.exports": "services.dispatch.exports",
    "services.feed": "runtime.feed",
    "services.gateway": "services.filing",
    "services.handling": "services.dispatch.actions",
    "services.installation": "runtime.installation",
    "services.intake": "services.tpsp.intake",
    "services.late_data": "services.tpsp.waiting_calls",
    "services.locate": "services.location.locate",
    "services.metrics": "services.operations.metrics",
    "services.monitor": "runtime.monitor",
    "services.own_account": "services.identity.own_account",
    "services.passwords": "runtime.auth.passwords",
    "services.places": "services.dispatch.places",
    "services.preflight": "services.operations.preflight",
    "services.profiles": "services.identity.profiles",
    "services.pull": "services.location.pull",
    "services.purge": "services.operations.purge",
    "services.recorder": "runtime.recorder",
    "services.records": "services.operations.journal",
    "services.reports": "services.tpsp.conformance",
    "services.reprocess": "services.tpsp.reprocess",
    "services.safety": "runtime.production_checks",
    "services.samples": "cli.demo.samples",
    "services.staff_login": "services.identity.staff_login",
    "services.subscriber_files": "services.register.files",
    "services.subscriber_import": "services.register.load",
    "services.subscriber_mail": "services.register.mail",
    "services.subscriber_sync": "services.register.sync",
    "services.throttle": "runtime.auth.throttle",
    "services.tokens": "runtime.auth.tokens",
    "services.vehicle_locator": "services.location.vehicle_locator",
    "web.body": "web.edge.body",
    "web.carrier": "web.edge.carrier",
    "web.gunicorn_conf": "web.serving.gunicorn_conf",
    "web.language": "web.staff.language",
    "web.login": "web.staff.login",
    "web.mlp": "web.edge.mlp",
    "web.own_account": "web.staff.own_account",
    "web.pages": "web.staff.pages",
    "web.partner": "web.edge.partner",
    "web.placement": "web.serving.placement",
    "web.server": "web.serving.options",
    "web.sessions": "web.staff.sessions",
    "web.tpsp": "web.edge.tpsp",
    "web.worker": "web.serving.worker",
}

# What an old module had that its new one has not, and where that is now.
_NAMES = {
    "services.directory": {"Directory": "runtime.auth.account_cache.AccountCache"},
    "services.doorman": {"Doorman": "runtime.auth.password_check.PasswordCheck"},
    "services.gateway": {"Gateway": "services.filing.FilingGateway"},
    "services.places": {"T": "services.map.gazetteer.T"},
    "services.monitor": {"forget_node": "services.operations.nodes.forget_node"},
}


class _OldPaths:
    """A finder and loader. Without importlib.abc's base classes, which would slow every command's start."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _is_old(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        """The new module itself: another thread could get hold of a placeholder."""
        old = spec.name.removeprefix(_PACKAGE)
        new, names = _PACKAGE + _MODULES[old], _NAMES.get(old, {})
        also = "".join(f" {name} is {_PACKAGE}{place}." for name, place in names.items())
        warnings.warn(f"{spec.name} has moved to {new}.{also}", DeprecationWarning, stacklevel=_importer())
        module = import_module(new)
        for name, place in names.items():
            home, _, new_name = place.rpartition(".")
            setattr(module, name, getattr(import_module(_PACKAGE + home), new_name))
        spec.loader_state = module.__spec__
        return module

    def exec_module(self, module: ModuleType) -> None:
        # The import has put the old path's spec in place of the module's own.
        if module.__spec__ and module.__spec__.loader is _FINDER:  # type: ignore[comparison-overlap]
            module.__spec__ = module.__spec__.loader_state


_FINDER = _OldPaths()


def keep_old_paths(package: str) -> None:
    """Called by each package that lost modules.

    Not by the top level: a worker forked by a reload from a master of 0.1.0 never runs that file again.
    """
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    vars(sys.modules[package])["__getattr__"] = partial(_as_attribute, package)


def _as_attribute(package: str, name: str) -> ModuleType:
    """Loading the application used to make most modules attributes of their package."""
    if not _is_old(f"{package}.{name}"):
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


def _is_old(name: str) -> bool:
    return name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in _MODULES


def _importer() -> int:
    """The stack level of the line that used the old path. `warn` does not count frozen frames."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith((__name__, "importlib")):
        level += "importlib._bootstrap" not in frame.f_code.co_filename
        frame = frame.f_back
    return level
