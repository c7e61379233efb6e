"""The models that make the findings: a user's own files, and the shipped ones for the rest."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pafline.detection.beat_types import model as type_model
from pafline.detection.beat_weights import load_beat_weights
from pafline.detection.network import Weights, load_weights
from pafline.ecg.qrs import network as beat_network
from pafline.engine.model_files import MODEL_FILES, find_model_files
from pafline.io.storage.checksums import digest_file
from pafline.risk.model import Model, read_models

_SHIPPED = Path(__file__).parents[1] / "shipped"


@dataclass(frozen=True)
class Models:
    """The models that the engine runs. None stands for the shipped one."""

    label: str  # for the column `models`
    detect: Weights | None = None
    screen: Mapping[str, Model] | None = None
    forecast: Mapping[str, Model] | None = None
    beats: beat_network.Weights | None = None
    beat_types: type_model.Model | None = None


def load_models(files: Mapping[str, Path | str] | Path | str) -> Models:
    """Load your own models. That runs no code, and a damaged file raises `PaflineError`.

    Parameters
    ----------
    files
        A folder such as `results/models`, or a mapping from a model's name to its file.

    Returns
    -------
    Models
        It has `beats`, `beat_types`, `detect`, `screen` and `forecast`, which are None where the
        shipped model stands, and a `label` with the checksum of each.

    Examples
    --------
    >>> models = pafline.load_models(Path(pafline.__file__).parent / "shipped")
    >>> pafline.detect_af(pafline.trace_beats(pafline.simulate_ecg(60)), models.detect).burden
    0.0
    """
    files = files if isinstance(files, Mapping) else find_model_files(Path(files))
    own = {name: Path(path) for name, path in files.items()}
    return Models(
        detect=load_weights(own["detect"]) if "detect" in own else None,
        screen=read_models(own["screen"], "screen") if "screen" in own else None,
        forecast=read_models(own["forecast"], "forecast") if "forecast" in own else None,
        beats=load_beat_weights(own["beats"]) if "beats" in own else None,
        beat_types=type_model.load_model(own["beat_types"]) if "beat_types" in own else None,
        label=" ".join(_name(name, own.get(name)) for name in MODEL_FILES),
    )


def _name(model: str, own: Path | None) -> str:
    shipped = _digest_shipped(model)
    version = digest_file(own)[:8] if own else shipped
    return f"{model}:{'shipped' if version == shipped else 'own'}-{version}"


@cache
def _digest_shipped(model: str) -> str:
    return digest_file(_SHIPPED / MODEL_FILES[model])[:8]
