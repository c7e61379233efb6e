"""What the importable pafline offers to programs. As a script, it writes offer.json."""

import argparse
import ast
import inspect
import json
import re
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

import pafline


def list_parameters(thing):
    """Each parameter as its name, its kind and whether it is required. None for a mere value."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, p.default is p.empty and not p.kind.name.startswith("VAR")]
        for p in parameters
    ]


def list_members(kind):
    """The public methods, properties, constants and fields of a class, but those of libraries."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("pafline")]
    names = {name for base in own for name in [*vars(base), *inspect.get_annotations(base)]}
    return sorted(name for name in names if not name.startswith("_"))


def _list_names(module):
    """What a module defines or exports. What it only imports is no offer."""
    names = set(getattr(module, "__all__", ()))
    for node in ast.parse(Path(module.__file__).read_text()).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            parts = (part for part in ast.iter_child_nodes(node) if part is not node.value)
            stored = (name for part in parts for name in ast.walk(part))
            names |= {n.id for n in stored if isinstance(n, ast.Name) and type(n.ctx) is ast.Store}
    return sorted(name for name in names if not name.startswith("_"))


def _describe_module(module):
    offer = {}
    for name in _list_names(module):
        thing = getattr(module, name)
        offer[name] = list_parameters(thing)
        for member in list_members(thing) if inspect.isclass(thing) else ():
            offer[f"{name}.{member}"] = list_parameters(getattr(thing, member, None))
    return offer


def _list_command_lines(parser):
    """For each command, its shortest line, and that line with each flag and each choice."""
    commands = next(a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        line = [name]
        for action in command._actions:
            line += [*action.option_strings[:1], "1"] if action.required else []
        yield line
        for action in command._actions:
            for flag in sorted(set(action.option_strings) - {"-h", "--help"}):
                for value in action.choices or ["1"]:
                    yield [*line, flag] if action.nargs == 0 else [*line, flag, value]


def _list_choices(section):
    """Settings that make one choice each, until every choice has been made."""
    for name, field in type(section).model_fields.items():
        if hasattr(inner := getattr(section, name), "model_dump"):
            yield from ({name: choice} for choice in _list_choices(inner))
        for kind in (field.annotation, *get_args(field.annotation)):
            if get_origin(kind) is Literal:
                is_list = get_origin(field.annotation) is list
                yield from ({name: [value] if is_list else value} for value in get_args(kind))


def _describe_offer():
    package = Path(pafline.__file__).parent
    root, modules = package.parents[1], {}
    for path in sorted(set(package.rglob("*.py")) - {package / "__main__.py"}):
        name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        name = name.removesuffix(".__init__")
        modules[name] = _describe_module(import_module(name))
    paths = [*root.glob("*.md"), *root.glob("docs/**/*.md"), *package.glob("shipped/*.md")]
    pages = {path.name: path.read_text() for path in sorted(paths)}
    blocks = {name: re.findall(r"(?ms)^```python\n(.*?)^```$", pages[name]) for name in pages}
    rules = "".join(path.read_text() for path in [root / "Snakefile", *root.glob("rules/*.smk")])
    config = import_module("pafline.config").Config()
    return {
        "modules": modules,
        "documented": sorted(set(re.findall(r"\bpafline(?:\.\w+)+", "\n".join(pages.values())))),
        "examples": {name: "\n".join(found) for name, found in blocks.items() if found},
        "commands": list(_list_command_lines(import_module("pafline.cli")._build_parser())),
        "settings": config.model_dump(mode="json"),
        "choices": list(_list_choices(config)),
        "rules": sorted(re.findall(r"(?m)^(?:rule|checkpoint) (\w+):", rules)),
    }


if __name__ == "__main__":
    Path("offer.json").write_text(json.dumps(_describe_offer()))
