"""The public Python names of every module as `module:name`, each callable with its parameters as `a, b=1, *, c=…`."""

import ast
import inspect
import pkgutil
from importlib import import_module
from inspect import Parameter

import ecall_gateway
from ecall_gateway._old_names import NAMES


def python_names():
    found = {}
    for module, name in _declared():
        value = getattr(module, name)
        found[f"{module.__name__}:{name}"] = parameters_of(value)
        for member in _members(value):
            found[f"{module.__name__}:{name}.{member}"] = parameters_of(getattr(value, member))
    return found


def _declared():
    """Each name with the module that defines it. One that a module merely imports is left out."""
    yield from ((ecall_gateway, name) for name in ecall_gateway.__all__)
    for each in pkgutil.walk_packages(ecall_gateway.__path__, "ecall_gateway."):
        if "._" in each.name:
            continue
        module = import_module(each.name)
        for statement in ast.parse(inspect.getsource(module)).body:
            targets = getattr(statement, "targets", [getattr(statement, "target", None)])
            assigned = [
                node.id
                for target in targets
                if target
                for node in ast.walk(target)
                if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
            ]
            names = [statement.name] if hasattr(statement, "name") else assigned
            yield from ((module, name) for name in names if not name.startswith("_"))


def _members(value):
    ours = [each for each in getattr(value, "__mro__", ()) if each.__module__.startswith("ecall_gateway")]
    return sorted({name for each in ours for name in vars(each) if not name.startswith("_")})


def parameters_of(value):
    """None for what is not a function or class of ours."""
    is_callable = inspect.isroutine(inspect.unwrap(value) if callable(value) else value) or inspect.isclass(
        value
    )
    if not is_callable or not (getattr(value, "__module__", None) or "").startswith("ecall_gateway"):
        return None
    try:
        parameters = inspect.signature(value).parameters.values()
    except ValueError:  # An exception or a list, which has no signature of its own.
        return None
    words = []
    for each in parameters:
        if each.kind == Parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {Parameter.VAR_POSITIONAL: "*", Parameter.VAR_KEYWORD: "**"}.get(each.kind, "")
        if stars or not each.name.startswith("_") or each.default is Parameter.empty:
            words.append(stars or each.name + _default(each.default))
    return ", ".join(words)


def _default(value):
    if value is Parameter.empty:
        return ""
    is_plain = value is None or value == () or type(value) in (bool, int, float, str)
    return "=" + (repr(value).replace(", ", ",") if is_plain else "…")


def in_todays_words(parameters, value):
    """Released parameters, with the renamed ones under their new names. test_moved.py calls each of those."""
    renamed = NAMES.get(getattr(value, "__module__", "").removeprefix("ecall_gateway."), {})
    words = (word.partition("=") for word in parameters.split(", "))
    name = getattr(value, "__qualname__", "")
    return ", ".join(renamed.get(f"{name}({old})", old) + sign + default for old, sign, default in words)


def takes_every_call_of(released, today):
    """Whether each call that fitted the released parameters fits today's, and means the same."""
    if today is None:
        return False
    old, new = (text.split(", ") if text else [] for text in (released, today))

    def by_position(words):
        return [
            word.partition("=")[0]
            for word in words[: words.index("*") if "*" in words else None]
            if word != "**"
        ]

    return (
        by_position(new)[: len(by_position(old))] == by_position(old)
        and all(
            word in new or word in [each.partition("=")[0] for each in new] for word in old if word != "*"
        )
        and all(word in old or "=" in word or word.endswith("*") for word in new)
    )
