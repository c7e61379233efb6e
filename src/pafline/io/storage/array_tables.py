"""Named arrays and plain values as rows of a table, for what one stage hands to the next."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

# An array has its type and shape in `value`, and its bytes in `content`. All else is JSON.
SCHEMA = pa.schema(
    {
        "record": pa.string(),
        "field": pa.string(),
        "value": pa.string(),
        "content": pa.large_binary(),
    }
)


def pack_fields(record: str, fields: Mapping[str, Any]) -> pa.Table:
    rows = []
    for name, value in fields.items():
        content = None
        if isinstance(value, np.ndarray):
            content, value = value.tobytes(), [value.dtype.str, value.shape]
        text = json.dumps(value.item() if isinstance(value, np.generic) else value)
        rows.append({"record": record, "field": name, "value": text, "content": content})
    return pa.Table.from_pylist(rows, SCHEMA)


def unpack_fields(rows: pa.Table) -> dict[str, Any]:
    fields = {}
    for row in rows.to_pylist():
        value = json.loads(row["value"])
        if row["content"] is not None:
            value = np.frombuffer(bytearray(row["content"]), value[0]).reshape(value[1])
        fields[row["field"]] = value
    return fields
