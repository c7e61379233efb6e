"""The sections of an SCP-ECG record, and their checksums."""

import struct
from binascii import crc_hqx
from datetime import datetime, time

from pafline.errors import RecordError
from pafline.io.formats.shared.dates import make_start

POINTERS, PATIENT, TABLES, LEADS, BEAT_PLACES, REFERENCE_BEAT, RHYTHM = range(7)
LONG_RHYTHM = 12
_FIRST_AT, _HEADER_BYTES = 6, 16
_DATE, _CLOCK = b"\x19\x04\0", b"\x1a\x03\0"  # the tags 25 and 26, each with its length


def read_sections(file: str, content: bytes) -> tuple[dict[int, bytes], list[str]]:
    """Those that bear on the rhythm, by number and without their headers, and notes."""
    number, length = struct.unpack_from("<HI", content, _FIRST_AT + 2)
    if number != POINTERS or not _HEADER_BYTES < length < len(content):
        raise ValueError("no pointers")
    listed = content[_FIRST_AT + _HEADER_BYTES : _FIRST_AT + length]
    whole = {POINTERS: content[_FIRST_AT : _FIRST_AT + length]}
    for number, length, place in struct.iter_unpack("<HII", listed[: len(listed) // 10 * 10]):
        if length <= _HEADER_BYTES or not place or number not in (*range(1, 7), LONG_RHYTHM):
            continue
        whole[number] = section = content[place - 1 : place - 1 + length]
        if number == LONG_RHYTHM:
            continue
        if len(section) < length - 2:  # Some writers count padding that they leave out.
            raise RecordError(f"truncated: {file} ends before its sections do. Copy it again.")
        if int.from_bytes(section[2:4], "little") != number:
            raise RecordError(
                f"unsupported: {file} does not have its sections where SCP-ECG puts them. It is "
                "damaged, or in a maker's own variant, such as Heal Force's. Export it as EDF or "
                "CSV with the maker's program."
            )
    # Tools that remove a name leave the checksum of its section wrong, which does no harm.
    failed = {number for number, section in whole.items() if not _is_intact(section)}
    failed -= {PATIENT, LONG_RHYTHM}
    if RHYTHM in failed and not failed & {POINTERS, LEADS}:
        raise RecordError(f"unreadable: {file} fails its checksum. Copy or export it again.")
    notes = ["The file fails its checksums, so some samples may be wrong."] if failed else []
    return {number: section[_HEADER_BYTES:] for number, section in whole.items()}, notes


def _is_intact(section: bytes) -> bool:
    return crc_hqx(section[2:], 0xFFFF) == int.from_bytes(section[:2], "little")


def read_start(patient: bytes) -> datetime | time | None:
    """From section 1, whose fields each have a tag and a length."""
    fields, at = {}, 0
    while at + 3 <= len(patient):
        end = at + 3 + int.from_bytes(patient[at + 1 : at + 3], "little")
        fields[patient[at : at + 3]], at = patient[at + 3 : end], end
    day = struct.unpack("<HBB", fields.get(_DATE, b"").ljust(4, b"\0"))
    return make_start(day, list(fields.get(_CLOCK, b"")))
