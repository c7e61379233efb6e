"""Sharing records among jobs, so that one record more or less disturbs one job.

With `records_per_job: auto`, a pack holds up to 24 hours of ECG or 500 records. A larger data set
is halved, and each halving doubles those limits, up to 64 times. So 100 days make about 16 packs,
and 100,000 days about 2,100.
"""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Literal

from pafline.datasets.base import Record

HOURS_PER_JOB = 24
RECORDS_PER_JOB = 500
MOST_DOUBLINGS = 6


def pack_records(records: Sequence[Record], per_job: Literal["auto"] | int) -> list[list[Record]]:
    """Halve the records by the bits of their names' hashes until every pack is small enough.

    A record's way down depends on its name alone. A new one joins one pack, or splits that pack.
    With "auto", each halving doubles the limits, up to 64 times. So N days of ECG make about √N
    packs, and neither the start of the jobs nor their number outweighs the work.
    """
    bits = {r.name: int.from_bytes(hashlib.sha256(r.name.encode()).digest()) for r in records}

    def fits(pack: Sequence[Record], depth: int) -> bool:
        if per_job != "auto":
            return len(pack) <= per_job
        hours = sum(record.duration_s for record in pack) / 3600
        load = max(len(pack) / RECORDS_PER_JOB, hours / HOURS_PER_JOB)
        return len(pack) == 1 or load <= 2 ** min(depth, MOST_DOUBLINGS)

    def split(pack: Sequence[Record], depth: int) -> Iterator[list[Record]]:
        if not fits(pack, depth):
            for side in (0, 1):
                yield from split([r for r in pack if bits[r.name] >> depth & 1 == side], depth + 1)
        elif pack:
            yield sorted(pack, key=lambda record: record.name)

    return list(split(records, 0))
