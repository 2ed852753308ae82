"""Keeps the names in `_old_names` working, each with a DeprecationWarning.

An old name gives the very object that has the new one, so that classes, caches and patches are shared.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial, reduce, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from ecall_gateway._old_names import MODULES, NAMES

_PACKAGE = "ecall_gateway."
_WITH_OLD_NAMES = NAMES.keys() | {old.rpartition(".")[0] for old in MODULES}


def keep_old_paths(package: str) -> None:
    """Each layer's package calls this.

    The top level cannot: a worker that a reload forks from a master of 0.1.0 never runs that file again.
    """
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    _add_old_names(sys.modules[package])


class _OldPaths:
    """A finder and loader. It has none of importlib.abc's base classes, which slow every command's start."""

    def find_spec(self, name: str, path: Any = None, target: object = None) -> ModuleSpec | None:
        if not name.startswith(_PACKAGE):
            return None
        if name.removeprefix(_PACKAGE) in MODULES:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if name.removeprefix(_PACKAGE) in _WITH_OLD_NAMES else None
        if spec and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        """It gives the new module itself, since another thread could get hold of a placeholder."""
        new = MODULES[spec.name.removeprefix(_PACKAGE)]
        _warn(spec.name, _PACKAGE + new)
        module = import_module(_PACKAGE + new)
        # `from … import *` takes only what the module really has.
        for name in filter(str.isidentifier, NAMES.get(new, ())):
            setattr(module, name, _resolve(new, NAMES[new][name])[1])
        spec.loader_state = module.__spec__
        return module

    def exec_module(self, module: ModuleType) -> None:
        # The import has put the old path's spec in place of the module's own.
        if module.__spec__ and module.__spec__.loader is _FINDER:  # type: ignore[comparison-overlap]
            module.__spec__ = module.__spec__.loader_state


_FINDER = _OldPaths()


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _add_old_names(module)


def _add_old_names(module: ModuleType) -> None:
    home = module.__name__.removeprefix(_PACKAGE)
    vars(module)["__getattr__"] = partial(_by_old_name, home)
    for old, new in NAMES.get(home, {}).items():
        path, _, argument = old.removesuffix(")").partition("(")
        *owners, name = path.split(".")
        owner: Any = reduce(getattr, owners, module)
        if argument:
            if isinstance(getattr(owner, name), type):
                owner, name = getattr(owner, name), "__init__"
            setattr(owner, name, _taking(argument, new, getattr(owner, name), f"{module.__name__}.{path}"))
        elif owners:
            setattr(owner, name, _OldMember(f"{module.__name__}.{old}", new))


def _by_old_name(home: str, name: str) -> object:
    if f"{home}.{name}" in MODULES:
        # Loading the application used to make most modules attributes of their package.
        return import_module(f"{_PACKAGE}{home}.{name}")
    names = NAMES.get(home, {})
    if name in names:
        place, value = _resolve(home, names[name])
    elif "*" in names and not name.startswith("__") and not _is_submodule(home, name):
        place, value = _resolve(home, f"{names['*']}:{name}")
    else:
        raise AttributeError(f"module {_PACKAGE + home!r} has no attribute {name!r}")
    _warn(f"{_PACKAGE}{home}.{name}", place)
    return value


def _is_submodule(home: str, name: str) -> bool:
    return PathFinder.find_spec(name, vars(sys.modules[_PACKAGE + home]).get("__path__", [])) is not None


def _resolve(home: str, place: str) -> tuple[str, object]:
    module, _, name = place.rpartition(":")
    module = _PACKAGE + (module or home)
    return f"{module}.{name}", getattr(import_module(module), name)


class _OldMember:
    def __init__(self, old: str, new: str) -> None:
        self._old, self._new = old, new

    def __get__(self, instance: object, owner: type) -> object:
        _warn(self._old, self._new)
        # The class itself has no attribute that only its instances set.
        return getattr(owner, self._new, self) if instance is None else getattr(instance, self._new)

    def __set__(self, instance: object, value: object) -> None:
        _warn(self._old, self._new)
        setattr(instance, self._new, value)


def _taking(old: str, new: str, function: Callable[..., object], name: str) -> Callable[..., object]:
    @wraps(function)
    def call(*arguments: object, **keywords: object) -> object:
        if old in keywords:
            _warn(f"{name}({old}=)", f"{new}=")
            keywords[new] = keywords.pop(old)
        return function(*arguments, **keywords)

    return call


def _warn(old: str, new: str) -> None:
    """It names the line that used the old name. `warn` does not count frozen frames."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith((__name__, "importlib")):
        level += "importlib._bootstrap" not in frame.f_code.co_filename
        frame = frame.f_back
    warnings.warn(f"{old} has moved to {new}.", DeprecationWarning, stacklevel=level)
