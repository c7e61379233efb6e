"""The list of formats. Discovery, `open_input` and the manual's table all follow it.

A format's module has `open_file(path, wish)`, which gives `Channels` or a `BeatSeries`. It is
imported only when such a file is opened.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from pafline.io.channels import Channel, Channels
from pafline.io.endings import split_name
from pafline.io.formats.plugins import load_plugins
from pafline.io.formats.shared.damage import explain_content
from pafline.io.storage.text import decode_text
from pafline.recordings import BeatSeries, Signal

EDF_ENDINGS = ("edf", "bdf", "rec")
TEXT_ENDINGS = ("csv", "tsv", "txt", "rr", "rri", "ibi", "hrm", "sdf")
SIGNAL_ENDINGS = ("dat", "mat")
BEAT_ANNOTATORS = ("qrsc", "atr", "qrs")  # the best first
START_BYTES = 4096  # how much of a file tells its format


class Wish(NamedTuple):
    """What the user says about a file, as in `open_input`."""

    fs: float | None = None
    lead: str | None = None
    annotator: str | None = None
    kind: str | None = None
    layout: Path | None = None
    characters: int | None = None  # how much of a text file is enough, for a quick look
    facts: dict[str, Any] | None = None  # where `pafline inspect` collects what was decided

    def tell(self, **facts: Any) -> None:
        if self.facts is not None:
            self.facts.update(facts)


class Format(NamedTuple):
    name: str
    module: str  # below `pafline.io.formats`, or the full name of another package's module
    endings: tuple[str, ...]
    mark: bytes = b""  # a pattern that the start of such a file matches, whatever its name
    stem: str = ""  # how the name ends before the ending
    package: str = ""  # the name and version of the package that adds it, which pafline fills in

    @property
    def reader(self) -> str:
        """Its module below `pafline`."""
        return f"io.formats.{self.module}"

    def load(self) -> Callable[[Path, Wish], Channels | Signal | BeatSeries]:
        return import_module(self.module if self.package else f"pafline.{self.reader}").open_file

    def open(self, path: Path, wish: Wish) -> Channels | BeatSeries:
        explains_itself = self.module in ("wfdb.record", "edf", "text.recording")
        with nullcontext() if explains_itself else explain_content(path.name, self.name):
            source = self.load()(path, wish)
            return _as_channels(path.name, source) if isinstance(source, Signal) else source


def _as_channels(file: str, signal: Signal) -> Channels:
    """So that another package's signal has its leads chosen and its limits checked, as ours."""
    unit = "mV" if signal.calibrated else ""
    return Channels(
        file,
        [Channel(name, unit, signal.fs, signal.samples) for name in signal.names],
        lambda chosen, start, stop: signal.read(start, stop)[list(chosen)].astype("float32"),
        signal.notes,
        signal.start_time,
        tuple((start / signal.fs, stop / signal.fs) for start, stop in signal.gaps),
    )


TEXT = Format("Text", "text.recording", TEXT_ENDINGS)
_XML = rb"(\xef\xbb\xbf)?\s*(?=<).*(<|<\w+:|DOCTYPE )"
_FHIR = (
    rb"(\xef\xbb\xbf)?\s*[{\[].*"
    rb'("valueSampledData"|"resourceType"\s*:\s*"(Observation|Bundle|DiagnosticReport)")'
)
FORMATS = (
    Format("WFDB", "wfdb.record", ("hea", *BEAT_ANNOTATORS)),
    Format("EDF, EDF+ and BDF", "edf", EDF_ENDINGS, rb"(0 {7}|\xffBIOSEMI)[^\n]{248}"),
    Format("ISHNE", "ishne", ("ecg", "ishne"), rb"ISHNE1\.0"),
    Format("ISHNE annotations", "ishne.beats", (), rb"ANN  1\.0"),
    Format("SCP-ECG", "scp", ("scp",), rb".{8}\0\0..\0\0..(SCPECG|.{6}\0\0..\0\0\x07\0\0\0)"),
    Format("MFER", "mfer", ("mwf", "mfer"), rb"@.MFR "),
    Format("DICOM", "dicom", ("dcm", "dicom"), rb".{128}DICM"),
    Format("XML", "xml", ("xml",)),
    Format("HL7 aECG", "xml", ("xml",), _XML + rb"AnnotatedECG\b"),
    Format("GE MUSE XML", "xml", ("xml",), _XML + rb"RestingECG\b"),
    Format("GE CardioSoft XML", "xml", ("xml",), _XML + rb"CardiologyXML\b"),
    Format("Philips Sierra XML", "xml", ("xml",), _XML + rb"restingecgdata\b"),
    Format("Schiller XML", "xml", ("xml",), _XML + rb"(SchillerEDI|wavedata)\b"),
    Format("Mortara ELI XML", "xml", ("xml",), _XML + rb"ECG\s[^>]*ACQUISITION_TIME"),
    Format("Suunto SML", "xml", ("sml",), _XML + rb"sml\b"),
    Format("FHIR", "fhir", (), _FHIR),
    Format("BrainVision", "brainvision.recording", ("vhdr",)),
    Format("XDF", "xdf", ("xdf",), rb"XDF:[\1\4\x08]"),
    Format("BIDS physio", "physio", ("tsv",), stem="physio"),
    Format("Biopac AcqKnowledge", "biopac", ("acq",)),
    Format("FIT", "fit", ("fit",), rb"[\x0c\x0e].{7}\.FIT"),
    Format("Kardia", "kardia", ("atc",), rb"ALIVE\0\0\0"),
    Format("NumPy", "npy", ("npy", "npz"), rb"\x93NUMPY"),
    Format("MATLAB", "matlab", ("mat",), rb"MATLAB 5\.0 MAT"),
    Format("HDF5", "hdf5", ("h5", "hdf5", "hdf"), rb"\x89HDF\r\n|MATLAB 7\.3 MAT"),
    Format("Parquet", "parquet", ("parquet",), rb"PAR1\x15"),
    Format("Excel", "xlsx", ("xlsx", "xlsm")),
    TEXT,
)
ENDINGS = tuple(dict.fromkeys(ending for entry in FORMATS for ending in entry.endings))


def find_format(name: str, start: bytes) -> Format | None:
    """By the start of the file if that is telling, or else by its name."""
    if start[:4] in (b"\xff\xfe<\0", b"\xfe\xff\0<"):
        start = start.decode("utf-16", "replace").encode()
    stem, ending = split_name(name)

    def by_mark(entries: Iterable[Format]) -> Format | None:
        return next((x for x in entries if x.mark and re.match(x.mark, start, re.DOTALL)), None)

    # Looking for other packages takes a moment, which most files need not wait for.
    if marked := by_mark(FORMATS) or by_mark(load_plugins(Format)):
        return marked
    if re.match(rb"(\xef\xbb\xbf)?\s*[{\[<]", start) and find_layout_file(start):
        return TEXT
    every = (*FORMATS, *load_plugins(Format))
    return next((x for x in every if ending in x.endings and stem.endswith(x.stem)), None)


def find_layout_file(start: bytes) -> Path | None:
    """The shipped layout that a text file with this start is read by."""
    # By name, so that the workflow's keys of other formats do not follow the text reader.
    layouts = import_module("pafline.io.formats.text.layout")
    head = decode_text(start).replace("\u2212", "-")
    return next((path for path, one in layouts.list_shipped().items() if one.fits(head)), None)
