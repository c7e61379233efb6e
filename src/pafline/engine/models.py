"""The models that make the findings: a user's own files, and the shipped ones for the rest."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pafline.detection.beat_types import model as type_model
from pafline.detection.beat_weights import load_beat_weights
from pafline.detection.network import Weights, load_weights
from pafline.ecg.qrs import network as beat_network
from pafline.engine.model_files import MODEL_FILES
from pafline.io.storage.checksums import digest_file
from pafline.risk.model import Model, read_models

_SHIPPED = Path(__file__).parents[1] / "shipped"


@dataclass(frozen=True)
class Models:
    """None stands for the shipped model."""

    label: str  # for the column `models`
    detect: Weights | None = None
    screen: Mapping[str, Model] | None = None
    forecast: Mapping[str, Model] | None = None
    beats: beat_network.Weights | None = None
    beat_types: type_model.Model | None = None


def load_models(files: Mapping[str, Path | str]) -> Models:
    """From the result of `find_model_files`. A damaged or foreign file raises `PaflineError`."""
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
