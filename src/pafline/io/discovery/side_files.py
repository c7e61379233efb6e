"""Telling the files that cannot be recordings, and the recordings that pafline does not read."""

import json
import re
from collections.abc import Callable
from pathlib import Path

from pafline.io.endings import is_file, split_name
from pafline.io.formats import ENDINGS, TEXT_ENDINGS, find_format
from pafline.io.storage.text import decode_text

RESULTS_LEDGER = ".pafline-results"  # in which `analyze` lists the files that it wrote
_COHORT_TABLE = re.compile(r"(labels|reference|episodes|.*\.episodes)\.csv", re.IGNORECASE)
_ABOUT_THE_FOLDER = re.compile(
    r"records|annotators|labels?|reference(-\w+)?|readme.*|licen[sc]e.*|copying|changes|changelog"
    r"|notes|(sha\d*|md5|check)sums?|requirements|citation|.*-answers|dicomdir|makefile"
    r"|simulated|participants|sub-\w+(_\w+-\w+)*_(events|physioevents|channels|electrodes|scans|sessions"
    r"|stim|beh)",
    re.IGNORECASE,
)
_BY_ENDING = {
    "a document": "md|rst|s?html?|pdf|docx?|odt|rtf|pptx?|tex|bib|cff",
    "a picture or a film": "png|jpe?g|gif|svg|tiff?|bmp|ico|webp|heic|eps|fig|mp4|avi|mov|nii",
    "a program or its settings": "pyc?|ipynb|r|rmd|m|[ch]|cpp|js|css|sh|bat|exe|dll|so|ya?ml|toml"
    "|ini|cfg|conf|xsd|xslt?|dtd|dvc|lock|lnk|url|xws|bvec|bval",
    "a log, a checksum or a backup": "log|md5|sha\\d*|bak|tmp|\\w+[-~]",
    "a route": "gpx|kml",
}
# What to do with a recording in a format that is not in the list.
_ADVICE = {
    "Unpack it, or pack it as .zip": "tar|tgz|bz2|xz|zst|7z|rar",
    "Save it as .xlsx or CSV": "xls|xlsb|ods|numbers",
    "Loading it could run code. Save the array as .npy or CSV": "pkl|pickle|joblib|pt|rds|rdata",
    "Export it as EDF or CSV": "gdf|set|fif|cnt|adicht|adibin|tdms|smrx?|abf"
    "|wav|json|jsonl|tcx|ste|feather|sav|dta",
}
_HEART_WORDS = re.compile(
    rb"e[ck]g|cardiogra|cardiologyxml|schiller|sampleddata|wave(form|data)|<hr>"
    rb"|\W(rr|rri|ibi|rr_?intervals?)\W|([-\d.]+[,\s]+){50}",
    re.IGNORECASE,
)
# A table about records, as pafline writes them and as cohorts come with.
_ABOUT_RECORDS = re.compile(r"\W*record\W+(status|start_s|subject|label|kind)\b", re.IGNORECASE)


def is_cohort_table(name: str) -> bool:
    return bool(_COHORT_TABLE.fullmatch(name))


def list_results(folder: Path) -> set[str]:
    """The files and subfolders that an earlier analysis left in a folder with a ledger."""
    if not is_file(ledger := folder / RESULTS_LEDGER):
        return set()
    try:
        listed = json.loads(ledger.read_bytes())["files"]
        return {"reviews", *(name.partition("/")[0] for name in listed)}
    except (PermissionError, ValueError, KeyError, TypeError, AttributeError):
        return set()


def explain_side_file(name: str, read_start: Callable[[], bytes]) -> str | None:
    """Why this file is no recording. None if it could be one."""
    stem, ending = split_name(name)
    if name.lower() in ("thumbs.db", "desktop.ini"):
        return "a file of the operating system"
    if ending in (*TEXT_ENDINGS, "", "json", "xlsx") and _ABOUT_THE_FOLDER.fullmatch(stem):
        return "describes the data"
    if ending not in ENDINGS:
        for what, endings in _BY_ENDING.items():
            if re.fullmatch(endings, ending):
                return what
    if ending in (*TEXT_ENDINGS, "") and _ABOUT_RECORDS.match(decode_text(read_start()[:200])):
        return "a table about records"
    if ending == "json" and re.search(r"(^|_)(physio|stim|bold|eeg|T1w|description)$", stem):
        return "describes the data"
    if ending in ("xml", "json") and (start := read_start().replace(b"\0", b"")):
        if re.search(rb"HealthData\b|<ClinicalDocument\b", start):
            return "health records without a waveform"
        if not _HEART_WORDS.search(start):
            return f"{ending.upper()} that does not mention an ECG or intervals"
    return None


def explain_unknown_format(name: str, start: bytes) -> str | None:
    """Why a file that could be a recording is not read. None if a reader may try it."""
    ending = split_name(name)[1]
    if find_format(name, start):
        return None
    if ending in ("eeg", "vmrk"):
        return (
            f"missing: {split_name(name)[0]}.vhdr is not there, and {name} cannot be read without "
            "it. Copy the header beside it, or export the recording as EDF."
        )
    advice = next((text for text, known in _ADVICE.items() if re.fullmatch(known, ending)), None)
    if advice is None and (is_text(start) or not start):
        return None
    advice = advice or "Export it as EDF or CSV"
    return f"unsupported: {name} is in a format that pafline does not read. {advice}."


def is_text(start: bytes) -> bool:
    start = start[:256]
    marked = start.startswith((b"\xff\xfe", b"\xfe\xff")) and start.count(0) > len(start) / 3
    return marked or (bool(start) and all(byte >= 32 or byte in b"\t\r\n" for byte in start))
