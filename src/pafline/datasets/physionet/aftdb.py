"""The AF Termination Challenge Database: one-minute excerpts, AF throughout.

A `t` record continues the `s` record of its number. Test set B does not say which of its records
belong together, so it counts as one person, and b13 overlaps s09.
"""

from pathlib import Path

from pafline.datasets.base import Adapter, Download, Label, Record, describe_record, find_paths


def list_records(folder: Path) -> list[Record]:
    return [
        describe_record(
            folder,
            path,
            subject=_subject(path[-3:]),
            label=Label.PERSISTENT_AF,
            subset="test" if path[-3] in "ab" else "learning",
            beats=["qrs"],
        )
        for path in find_paths(folder, r"((learning-set|test-set-[ab])/)?[nstab]\d\d")
    ]


def _subject(name: str) -> str:
    # A `t` record continues the `s` record of its number. Test set B is made of such pairs too,
    # and its names do not tell which belong together, so it counts as one subject.
    return {"t": f"s{name[1:]}", "b": "b"}.get(name[0], name)


ADAPTER = Adapter(
    list_records,
    credit="Moody, Computers in Cardiology 31:101, 2004",
    download=Download(
        "aftdb/1.0.0",
        size_mb=3,
        pattern=r"RECORDS|(learning-set|test-set-[ab])/\w+\.(hea|dat|qrs)",
    ),
)
