"""The XML exports of carts and watches. A module for each has `open_tree(file, root)`."""

from pathlib import Path

from pafline.errors import RecordError
from pafline.io.channels import Channels
from pafline.io.formats import Wish, fhir
from pafline.io.formats.shared.markup import read_tree
from pafline.io.formats.xml import aecg, cardiosoft, mortara, muse, schiller, sierra, suunto
from pafline.recordings import BeatSeries

# Each reader with the root's name, and with an element that tells its files under any other root.
_READERS = (
    (aecg, "AnnotatedECG", "component/series"),
    (muse, "RestingECG", "Waveform/LeadData"),
    (cardiosoft, "CardiologyXML", "StripData"),
    (sierra, "restingecgdata", "waveforms/parsedwaveforms"),
    (schiller, "SchillerEDI", ".//event/wavedata"),
    (mortara, None, "CHANNEL[@DATA]"),
    (fhir, None, ".//valueSampledData"),
    (suunto, "sml", ".//R-R/Data"),
)


def open_file(path: Path, wish: Wish) -> Channels | BeatSeries:
    """The whole document decides, since a long comment or header can hide what a file is."""
    root = read_tree(path)
    for reader, tag, element in _READERS:
        if root.tag == tag or root.find(element) is not None:
            source: Channels | BeatSeries = reader.open_tree(path.name, root)
            return source
    raise RecordError(
        f"unsupported: {path.name} is XML of a kind that pafline does not read. Export it as HL7 "
        "aECG, DICOM or SCP-ECG."
    )
