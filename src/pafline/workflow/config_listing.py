"""Every setting with its meaning, as `pafline settings` prints them."""

import textwrap
from collections.abc import Iterator
from typing import Any

import yaml

from pafline.studies import list_studies
from pafline.studies.settings import Section
from pafline.workflow.config import Config

_INTRODUCTION = """\
# Every setting, at the value that it has here. Copy the lines that you need into config.yaml.
# In the section of a study, null takes the value of the budget.
"""


def describe_settings(config: Config) -> str:
    """Valid YAML, which gives the same settings when it is read back."""
    names = sorted(type(config).model_fields, key=lambda name: name in list_studies())
    return _INTRODUCTION + "\n" + "\n".join(_describe(config, names, "")) + "\n"


def _describe(section: Section, names: list[str], indent: str) -> Iterator[str]:
    values = section.model_dump(mode="json")
    for name in names:
        field, value = type(section).model_fields[name], getattr(section, name)
        if isinstance(value, Section):
            yield f"\n{name}:"
            yield from _describe(value, list(type(value).model_fields), "  ")
            continue
        meaning = " ".join((field.description or "").split())
        if value != field.default:
            meaning += f" The default is {_to_yaml(field.default)}."
        margin = f"{indent}# "
        yield from textwrap.wrap(meaning, 100, initial_indent=margin, subsequent_indent=margin)
        yield f"{indent}{name}: {_to_yaml(values[name])}"


def _to_yaml(value: Any) -> str:
    line = yaml.safe_dump([value], default_flow_style=True, width=10**6, allow_unicode=True)
    return line.strip()[1:-1]
