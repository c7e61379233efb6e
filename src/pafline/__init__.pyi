from collections.abc import Callable

from pafline import evaluation as evaluation
from pafline import hrv as hrv
from pafline.analysis.api import Tables as Tables
from pafline.analysis.api import analyze as analyze
from pafline.datasets.simulation.simulator import simulate_ecg as simulate_ecg
from pafline.detection.beat_types.classify import classify_beats as classify_beats
from pafline.detection.episodes import Detection as Detection
from pafline.detection.episodes import detect_af as detect_af
from pafline.detection.trace import Trace as Trace
from pafline.detection.trace import trace_beats as trace_beats
from pafline.ecg.beats import detect_beats as detect_beats
from pafline.engine.models import load_models as load_models
from pafline.errors import PaflineError as PaflineError
from pafline.errors import RecordError as RecordError
from pafline.io.inputs import open_input as open_input
from pafline.io.tables import scan_table as scan_table
from pafline.recordings import BeatSeries as BeatSeries
from pafline.recordings import Signal as Signal
from pafline.risk.assess import Risk as Risk
from pafline.risk.assess import assess_trace as assess_trace

__version__: str

def _export(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]], list[str]]: ...
def _list_exports(package: str) -> dict[str, str]: ...
