"""The 12-lead strips of Chapman University, Shaoxing and Ningbo: PhysioNet's `ecg-arrhythmia`.

Labels come from the diagnoses in the headers: fibrillation is `persistent_af`, a sinus rhythm is
`no_af`, and flutter is `other`, in the subset `flutter`. From JS10647 on, the records are Ningbo's,
where fibrillation and flutter share a code. Those get no label, and the subset `af_or_flutter`.
"""

import re
from pathlib import Path

from pafline.datasets.base import Adapter, Download, Label, Record, describe_record, find_paths
from pafline.io.formats.wfdb.header import peek_header

# SNOMED CT codes. The publishers abbreviate fibrillation as AFIB, and flutter as AF.
FIBRILLATION, FLUTTER = "164889003", "164890007"
SINUS = frozenset({"426783006", "426177001", "427084000", "427393009"})
# Ningbo's records, which start here, give fibrillation the code of flutter as well.
FIRST_OF_NINGBO = "JS10647"
_PATH = r"(WFDBRecords/)?(\d\d/)?(\d{3}/)?JS\d{5}"


def list_records(folder: Path) -> list[Record]:
    return [
        describe_record(folder, path, label=label, subset=subset, lead="II")
        for path in find_paths(folder, _PATH)
        for label, subset in [_classify(path[-7:], read_diagnoses(folder / f"{path}.hea"))]
    ]


def read_diagnoses(header: Path) -> frozenset[str]:
    """The SNOMED CT codes in a record's header."""
    line = re.search(r"dx:\s*([\d, ]+)", peek_header(header).comments, re.IGNORECASE)
    return frozenset(re.findall(r"\d+", line[1]) if line else ())


def _classify(name: str, codes: frozenset[str]) -> tuple[Label | None, str | None]:
    if FIBRILLATION in codes:
        return Label.PERSISTENT_AF, None
    if FLUTTER in codes:
        return (Label.OTHER, "flutter") if name < FIRST_OF_NINGBO else (None, "af_or_flutter")
    if not codes:
        return None, None
    return Label.NO_AF if codes & SINUS else Label.OTHER, None


ADAPTER = Adapter(
    list_records,
    credit="Zheng et al., Scientific Data 7:48, 2020",
    download=Download(
        "ecg-arrhythmia/1.0.0",
        size_mb=5500,
        pattern=rf"ConditionNames_SNOMED-CT\.csv|{_PATH}\.(hea|mat)",
    ),
)
