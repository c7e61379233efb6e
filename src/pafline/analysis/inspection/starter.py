"""A layout to start from, which says what pafline has inferred of a text file."""

import json
from collections.abc import Iterator

import numpy as np

from pafline.analysis.inspection.facts import Inspection
from pafline.io.formats.text.columns import Column
from pafline.io.formats.text.layout import list_shipped
from pafline.io.leads import millivolts_per
from pafline.io.units import seconds_per
from pafline.recordings import Signal

_EXAMPLES = {
    "time": '{ column = 0, unit = "s" }',
    "ecg": '{ column = [1, 2], unit = "mV" }',
    "intervals": '{ column = 1, unit = "ms" }',
    "beats": '{ column = 0, unit = "samples" }',
    "marks": "{ column = 1 }",
    "types": "{ column = 2 }",
}
_OPENING = """\
# A layout for pafline: `pafline analyze FILE --layout THIS.toml --out DIR`.
# A line that begins with # has no effect. The manual's page "Layouts" explains every key.

"""
_PLACES = """
# Where the data is, if pafline does not find it:
# skip = 12             # lines above the data and its header
# after = '^\\[Data\\]'   # or a pattern in the last of those lines
# delimiter = ";"
"""


def draft_layout(found: Inspection) -> str:
    layout = found.table and found.table.layout
    if shipped := next((path for path, one in list_shipped().items() if one == layout), None):
        return _OPENING + shipped.read_text("utf-8")
    return _OPENING + "\n".join(_list_lines(found)) + "\n" + _PLACES


def _list_lines(found: Inspection) -> Iterator[str]:
    yield 'name = "My layout"'
    yield ""
    yield "# The columns of numbers, by position:"
    for column in found.table.columns if found.table else ():
        if column.start.size and column.place is not None:
            yield f"#   {column.place}: {json.dumps(column.name[:40] or None)} {column.start[0]:g}"
    yield "# Give one of ecg, intervals, beats and marks. The others are optional."
    stated = dict(_state_roles(found))
    for role, example in _EXAMPLES.items():
        yield f"{role} = {stated[role]}" if role in stated else f"# {role} = {example}"
    fs = found.wish.fs or (found.table and found.table.stated_fs)
    yield f"fs = {fs:.10g}" if fs else "# fs = 250  # in Hz, if there is no time column"


def _state_roles(found: Inspection) -> Iterator[tuple[str, str]]:
    if not (roles := found.roles) or not (found.recording or roles.holds == "ecg"):
        return
    if roles.axis and roles.axis.place is not None:
        yield "time", _state("time", [roles.axis])
    columns = list(roles.columns)
    if found.channels and isinstance(found.recording, Signal):
        used = [channel.name in found.recording.names for channel in found.channels.channels]
        columns = [column for column, is_used in zip(columns, used, strict=True) if is_used]
    elif roles.holds == "ecg":
        return
    yield roles.holds, _state(roles.holds, [c for c in columns if np.any(c.start)])


def _state(role: str, columns: list[Column]) -> str:
    places, unit = [column.place for column in columns], "".join(c.unit for c in columns[:1])
    is_valid = (millivolts_per if role == "ecg" else seconds_per)(unit) and role != "marks"
    named = f", unit = {json.dumps(unit, ensure_ascii=False)}" if is_valid else ""
    return f"{{ column = {places[0] if len(places) == 1 else places}{named} }}"
