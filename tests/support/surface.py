"""All that a program can rely on: names, members, arguments, commands, flags and scenario keys.

`python tests/support/surface.py > FILE` stores that of the pairmix which is installed.
"""

import importlib
import inspect
import json
from typing import get_args

import typer

import pairmix
import pairmix_cli
from pairmix.scenario import schema

PACKAGES = ("pairmix", "abm", "deterministic", "deterministic.theory", "compare", "pairmix_cli")
REQUIRED = "required"
_MADE_BY_USERS = ("pairmix.Scenario", "pairmix.MixingTable")


def public_objects():
    """Each public name with its package, as "abm.simulate", and what it stands for."""
    modules = map(importlib.import_module, PACKAGES)
    return {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}


def surface():
    """A flat table from each thing's name to what must stay the same about it."""
    entries = {f"example {name}": "" for name in pairmix.examples()}
    for name, value in public_objects().items():
        entries |= _of_a_class(name, value) if inspect.isclass(value) else _of_a_member(name, value)
    return entries | _of_a_command("pairmix", typer.main.get_command(pairmix_cli.app)) | _of_the_keys()


def _of_a_class(name, kind):
    entries = {name: "class"} | {f"{name} is a {base.__name__}": "" for base in kind.__mro__[1:-1] if _is_known(base)}
    ours = [base for base in kind.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    for member in {member for base in ours for member in (*vars(base), *inspect.get_annotations(base))}:
        if not member.startswith("_") or member in ("__getitem__", "__len__", "__iter__"):
            entries |= _of_a_member(f"{name}.{member}", getattr(kind, member, None))
    # Results are made by the library, which may give them further fields.
    return entries | (_of_a_member(f"{name}.__init__", kind.__init__) if name in _MADE_BY_USERS else {})


def _is_known(base):
    return base.__module__ == "builtins" or base in public_objects().values()


def _of_a_member(name, value):
    if not inspect.isroutine(value) or inspect.isdatadescriptor(value) or not callable(value):
        return {name: "attribute"}
    entries = {name: "function"}
    for place, each in enumerate(inspect.signature(value).parameters.values()):
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            continue
        entries[f"{name}({each.name})"] = REQUIRED if each.default is each.empty else repr(each.default)
        if each.kind != each.KEYWORD_ONLY:
            entries[f"{name}(#{place})"] = each.name
    return entries


def _of_a_command(name, command):
    entries = {name: "command"}
    for place, each in enumerate(each for each in command.params if each.param_type_name == "argument"):
        entries[f"{name} #{place}"] = REQUIRED if each.required else "optional"
    for each in (each for each in command.params if each.param_type_name == "option"):
        form = "flag" if each.is_flag else "values" if each.multiple else "value"
        for flag in (*each.opts, *each.secondary_opts):
            entries[f"{name} {flag}"] = REQUIRED if each.required else f"{form}, {each.default}"
    for inner, each in getattr(command, "commands", {}).items():
        entries |= _of_a_command(f"{name} {inner}", each)
    return entries


def _of_the_keys():
    entries = {}
    for name, keys in vars(schema).items():
        for key, field in getattr(keys, "model_fields", {}).items() if name.endswith("Keys") else ():
            path = f"key {name.removesuffix('Keys')}.{field.alias or key}"
            entries[path] = REQUIRED if field.is_required() else repr(field.get_default(call_default_factory=True))
            entries |= {f"{path} = {choice}": "" for choice in _choices(field.annotation)}
    return entries


def _choices(annotation):
    return (
        [annotation]
        if isinstance(annotation, str)
        else [word for each in get_args(annotation) for word in _choices(each)]
    )


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0, sort_keys=True))
