"""The public names, signatures and flags as plain data, and what breaks an earlier set of them."""

import argparse
import inspect

import monomiss as mm
from monomiss.cli.main import build_parser

REQUIRED = "required"
_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_CONSTRUCTED = (
    *(mm.Design, mm.RandomDesign, mm.Sample, mm.Estimate),
    *(mm.StudentT, mm.Skewed, mm.Contaminated),
)


def describe():
    """One entry for each public name, member, command and flag."""
    return {**dict(_names(mm, "monomiss")), **dict(_commands(build_parser(), "$ monomiss"))}


def _names(module, prefix):
    for name in module.__all__:
        value, path = getattr(module, name), f"{prefix}.{name}"
        if inspect.ismodule(value):
            yield from _names(value, path)
        elif inspect.isclass(value):
            yield from _members(value, path)
        else:
            yield path, {"parameters": _parameters(value)}


def _members(cls, path):
    bases = [b.__name__ for b in cls.__mro__ if b.__module__ == "builtins" or _is_public(b)]
    yield path, {"bases": bases}
    if cls in _CONSTRUCTED or mm.Hypothesis in cls.__mro__[1:]:
        yield f"{path}()", {"parameters": _parameters(cls)}
    names = set(dir(cls)).union(*map(inspect.get_annotations, cls.__mro__))
    builtin = {name for b in cls.__mro__ if b.__module__ == "builtins" for name in dir(b)}
    for name in sorted(name for name in names - builtin if not name.startswith("_")):
        value = getattr(cls, name, None)
        if inspect.isfunction(value) or inspect.ismethod(value):
            yield f"{path}.{name}", {"parameters": _parameters(value)}
        elif name == "methods" and isinstance(value, tuple):
            yield f"{path}.{name}", {"kind": "attribute", "methods": list(value)}
        else:
            yield f"{path}.{name}", {"kind": "attribute"}


def _is_public(cls):
    return getattr(mm, cls.__name__, None) is cls


def _parameters(function):
    return [
        [
            "*" if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) else p.name,
            p.kind.name,
            REQUIRED if p.default is p.empty else repr(p.default),
        ]
        for p in inspect.signature(function).parameters.values()
    ]


def _commands(parser, path):
    required, position = [], 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                yield from _commands(command, f"{path} {name}")
            continue
        position += not action.option_strings
        for name in action.option_strings or [f"<{position}>"]:
            required += [name] * action.required
            choices = None if action.choices is None else list(action.choices)
            flag = {"arity": action.nargs, "default": repr(action.default), "choices": choices}
            yield f"{path} {name}", flag
    yield path, {"required": required}


def breaks(old, new):
    """How the interface `new` breaks code that was written for `old`."""
    for path, facts in old.items():
        if path not in new:
            yield f"{path} is gone"
            continue
        for fact, was in facts.items():
            if fact not in new[path] or not _keeps(fact, was, new[path][fact]):
                yield f"{path}: {fact} was {was}, and is {new[path].get(fact)}"


def _keeps(fact, old, new):
    if fact == "parameters":
        return _keeps_parameters(old, new)
    if fact == "methods":
        return new[: len(old)] == old
    if fact == "required":
        return set(new) <= set(old)
    if fact in ("bases", "choices") and old is not None:
        return new is None or set(old) <= set(new)
    return new == old


def _keeps_parameters(old, new):
    before, after = ([name for name, kind, _ in ps if kind in _POSITIONAL] for ps in (old, new))
    starred = any(kind == "VAR_POSITIONAL" for _, kind, _ in old)
    was, now = ({(name, kind): default for name, kind, default in ps} for ps in (old, new))
    return (
        (after if starred else after[: len(before)]) == before
        and all(key in now and default in (REQUIRED, now[key]) for key, default in was.items())
        and all(key in was or key[0] == "*" or now[key] != REQUIRED for key in now)
    )
