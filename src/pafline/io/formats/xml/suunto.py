"""The RR intervals in the logs that Moveslink writes for Suunto's watches."""

from xml.etree.ElementTree import Element

from pafline.io.channels import Channels
from pafline.io.formats.shared.dates import parse_start
from pafline.io.formats.shared.markup import split_numbers
from pafline.io.formats.shared.named_arrays import open_columns
from pafline.io.formats.shared.watches import refuse_rates_alone
from pafline.recordings import BeatSeries


def open_tree(file: str, root: Element) -> Channels | BeatSeries:
    lists = [*root.iterfind(".//R-R/Data"), *root.iterfind("IBI")]
    rr_ms = split_numbers(" ".join(one.text or "" for one in lists))
    if not rr_ms.size:
        raise refuse_rates_alone(file)
    start_time = parse_start(root.findtext(".//DateTime", ""))
    columns = [("RR (ms)", rr_ms.astype(float))]
    return open_columns(file, columns, kind="intervals", start_time=start_time)
