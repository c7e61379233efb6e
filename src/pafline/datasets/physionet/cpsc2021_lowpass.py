"""A stand-in for paroxysmal records of cpsc2021: lead II alone, filtered to 50 Hz by a third party.

Its `.atr` files hold the challenge's times of change and no beats. Flutter counts as AF, and the
rhythm in which a record starts is model-labelled. Its people are numbered as in cpsc2021.
"""

from dataclasses import replace
from pathlib import Path

from pafline.datasets.base import Adapter, Record
from pafline.datasets.physionet import cpsc2021


def list_records(folder: Path) -> list[Record]:
    return [replace(record, beats=None) for record in cpsc2021.list_records(folder)]


ADAPTER = Adapter(list_records, credit=cpsc2021.ADAPTER.credit, people_of="cpsc2021")
