"""The Huffman codes and the differences in which SCP-ECG stores samples (EN 1064, annex C)."""

import re
import struct
from typing import NamedTuple

import numpy as np

from pafline.arrays import AnyArray

_DEFAULT = 19999  # in the place of the number of tables


class _Code(NamedTuple):
    prefix: str  # of zeros and ones
    more_bits: int  # which follow the prefix and hold the value, if any do
    value: int
    switches: bool = False  # to the table whose number is the value


class Table:
    def __init__(self, codes: list[_Code]) -> None:
        if not codes or not all(
            code.more_bits >= 0 < len(code.prefix) + code.more_bits for code in codes
        ):
            raise ValueError("a Huffman code has no length")
        self.codes = codes
        self.pattern = re.compile("|".join(f"{c.prefix}(.{{{c.more_bits}}})" for c in codes))


def read_tables(section: bytes) -> list[Table]:
    """From section 2."""
    (count,) = struct.unpack_from("<H", section)
    if count == _DEFAULT:
        codes = [_Code("0", 0, 0)]
        for size in range(1, 9):
            codes += [_Code("1" * size + "00", 0, size), _Code("1" * size + "01", 0, -size)]
        return [Table([*codes, _Code("1" * 9 + "0", 8, 0), _Code("1" * 10, 16, 0)])]
    tables, at = [], 2
    for _ in range(count):
        end = at + 2 + 9 * struct.unpack_from("<H", section, at)[0]
        codes = [
            # A prefix is stored with its first bit in the lowest place.
            _Code(f"{bits:032b}"[::-1][:length], whole - length, value, mode == 0)
            for length, whole, mode, value, bits in struct.iter_unpack(
                "<BBBhI", section[at + 2 : end]
            )
        ]
        tables.append(Table(codes))
        at = end
    return tables


def decode(content: bytes, tables: list[Table], differences: int, most: int) -> AnyArray:
    """At most `most` samples of one lead. Without tables, each value takes two bytes."""
    if tables:
        values = np.array(_read_codes(content, tables, most), dtype=np.int64)
    else:
        values = np.frombuffer(content, "<i2", min(len(content) // 2, most)).astype(np.int64)
    if differences not in (0, 1, 2):
        raise ValueError("an unknown order of differences")
    if differences == 2 and values.size > 1:  # The first two values are samples.
        values[1] -= 2 * values[0]
    for _ in range(differences):
        values = values.cumsum()
    return values.astype(np.int16)  # Carts compute in 16 bits, and let them overflow.


def _read_codes(content: bytes, tables: list[Table], most: int) -> list[int]:
    bits = f"{int.from_bytes(content):0{8 * len(content)}b}" if content else ""
    values: list[int] = []
    table, at = tables[0], 0
    while len(values) < most and (found := table.pattern.match(bits, at)):
        group, at = found.lastindex or 0, found.end()
        code = table.codes[group - 1]
        if code.switches:
            table = tables[code.value - 1]
        elif rest := found[group]:
            values.append(int(rest, 2) - (int(rest[0]) << len(rest)))
        else:
            values.append(code.value)
    return values
