"""A record's name as text that is safe in a table, in a spreadsheet and as a file's name.

In CSV, text that starts with =, +, -, @ or a tab gets an apostrophe, and bytes that are not UTF-8
are spelt out. A file's stem is tidied and gets a digest if the name is awkward in a path, is over
120 bytes, is that of a Windows device, or differs from another by case alone.
"""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

_LONGEST_STEM_BYTES = 120
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]")
_AWKWARD = re.compile(r"[^\w .,()+\u0300-\u036f-]|^[ .-]|[ .]\Z")
# Windows takes these for devices, whatever ending follows.
_DEVICE = re.compile(r"\A(?=(con|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\.|\Z))", re.IGNORECASE)


def make_printable(text: str) -> str:
    r"""Spell out control codes, and the bytes of a file's name that are not UTF-8, as `\xe9`."""
    return _UNPRINTABLE.sub(lambda found: f"\\x{ord(found[0]) & 0xFF:02x}", text)


def guard_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text


def choose_file_stems(records: Sequence[str]) -> list[str]:
    """A stem for each record's files, distinct also on a file system that ignores letter case.

    An ordinary name is its own stem. Any other is tidied, and gets a digest of itself.
    """
    uses = Counter(map(fold_name, records))
    taken: set[str] = set()
    stems = []
    for record in records:
        tidy = _DEVICE.sub("_", _AWKWARD.sub("_", record))
        tidy = tidy.encode()[:_LONGEST_STEM_BYTES].decode(errors="ignore")
        stem = tidy
        if not record or tidy != record or uses[fold_name(record)] > 1:
            stem = f"{tidy}_{hashlib.sha256(record.encode()).hexdigest()[:8]}"
        while fold_name(stem) in taken:
            stem = f"{tidy}_{hashlib.sha256(stem.encode()).hexdigest()[:8]}"
        taken.add(fold_name(stem))
        stems.append(stem)
    return stems


def fold_name(name: str) -> str:
    """The same for all names that Windows or macOS takes for one."""
    return unicodedata.normalize("NFC", name).casefold()
