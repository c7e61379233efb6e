"""The settings, checked strictly. `config.yaml` explains each one."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field
from pydantic import model_validator as validator

from pafline.spelling import suggest
from pafline.studies import STUDIES


def _folder_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .\u0300-\u036f-]*", name):
        raise ValueError(
            f"{name!r} is no name for a data set. Use letters, digits, spaces, '_', '.' and '-'; "
            "a folder elsewhere goes under `sources`."
        )
    return name


def _study_name(name: str) -> str:
    if name not in STUDIES:
        raise ValueError(f"there is no study {name!r}. {suggest(name, STUDIES)}")
    return name


def _job_size(size: Any) -> Any:
    if size != "auto" and not re.fullmatch(r"[1-9]\d*", str(size)):
        raise ValueError(f"{size!r} is neither 'auto' nor a whole number from 1 up.")
    return size


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"needs a number, not {str(value).lower()}.")
    return value


Whole = Annotated[int, BeforeValidator(_no_boolean), Field(ge=0, lt=2**31)]
Count = Annotated[Whole, Field(ge=1)]
Folds = Annotated[Whole, Field(ge=2)]
Number = Annotated[float, BeforeValidator(_no_boolean), Field(ge=0, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Fraction = Annotated[Number, Field(gt=0, lt=1)]
DatasetName = Annotated[str, AfterValidator(_folder_name)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    @validator(mode="before")
    @classmethod
    def _read_null(cls, given: Any) -> Any:
        """Snakemake's --config passes nested values as text, `null` included."""
        if not isinstance(given, Mapping):
            return {} if given is None else given
        return {key: None if value == "null" else value for key, value in given.items()}


class Beats(Section):
    source: Literal["detector", "annotations"] = "detector"
    lead: str | None = None


class Rr(Section):
    early: Fraction = 0.2
    late: Positive | None = 0.75
    average: Literal["running", "record"] = "running"
    min_ms: Positive = 250
    max_ms: Positive = 2500
    target_bpm: Annotated[Number, Field(ge=30, le=200)] = 75

    @validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_ms >= self.max_ms:
            raise ValueError("min_ms must be below max_ms.")
        return self


class Features(Section):
    window_s: Positive = 1800
    min_window_s: Positive = 240
    min_coverage: Fraction = 0.2
    resample_hz: Annotated[Number, Field(ge=1, le=20)] = 4
    detrend_lambda: Annotated[Positive, Field(le=1e6)] = 1000
    detrend_squared: bool = True

    @validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_window_s > self.window_s:
            raise ValueError("min_window_s must not be above window_s.")
        return self


class StudySection(Section):
    tasks: Annotated[list[str], Field(min_length=1)] | None = None


class OnsetHrv(StudySection):
    trials: Count | None = None
    epochs: Count | None = None
    folds: Folds | None = None
    inner_folds: Folds | None = None
    shuffles: Count | None = None


class NetworkSection(StudySection):
    epochs: Count | None = None
    updates: Count | None = None
    batch_size: Count | None = None
    learning_rate: Positive | None = None
    folds: Folds | None = None


class Sweep(Section):
    learning_rate: Positive | None = None
    momentum: Annotated[Number, Field(lt=1)] | None = None
    decay: Annotated[Positive, Field(le=1)] | None = None
    l2: Number | None = None
    maps: Count | None = None
    kernel: Annotated[Count, Field(le=4096)] | None = None
    pooling: Annotated[Count, Field(le=4096)] | None = None
    features: Annotated[Count, Field(ge=2)] | None = None
    knn_k: Count | None = None
    linear_c: Positive | None = None
    gaussian_c: Positive | None = None
    gaussian_variance: Positive | None = None
    mlp_units: Count | None = None


class ScreenCnn(NetworkSection, Sweep):
    paper_sweeps: bool = False
    sweeps: list[Sweep] = []


class ScreenSpectrum(NetworkSection):
    momentum: Annotated[Number, Field(lt=1)] | None = None


class EpisodesBilstm(NetworkSection):
    balanced: bool | None = None
    stage2_updates: Count | None = None


class SegmentCnn(NetworkSection):
    balanced: bool | None = None
    standardize: bool | None = None
    settle: bool | None = None
    patience: Whole | None = None


class Detect(StudySection):
    updates: Count | None = None
    folds: Folds | None = None


class NestedSection(StudySection):
    folds: Folds | None = None
    inner_folds: Folds | None = None
    repeats: Count | None = None


class Simulation(Section):
    people: Count = 20
    seed: Whole = 0


class Training(Section):
    threads: Count = 1
    gpus: Whole = 0


class Scoring(Section):
    resamples: Annotated[Count, Field(ge=100)] = 2000


class Tracking(Section):
    uri: str | None = None
    experiment: Annotated[str, Field(min_length=1)] = "pafline"


class Downloads(Section):
    automatic: bool = True
    mirror: Annotated[str, Field(pattern="^https?://")] = "https://physionet.org/files"
    attempts: Count = 4
    timeout_s: Positive = 30


class Interpreters(Section):
    records: str | None = None
    training: str | None = None


class Config(Section):
    datasets: Annotated[list[DatasetName], Field(min_length=1)] = ["simulated"]
    sources: dict[DatasetName, str] = {}
    studies: list[Annotated[str, AfterValidator(_study_name)]] | None = None
    budget: Literal["smoke", "quick", "full"] = "quick"
    records_per_job: Annotated[Literal["auto"] | int, BeforeValidator(_job_size)] = "auto"
    seed: Whole = 0
    beats: Beats = Beats()
    rr: Rr = Rr()
    features: Features = Features()
    onset_hrv: OnsetHrv = OnsetHrv()
    screen_cnn: ScreenCnn = ScreenCnn()
    screen_spectrum: ScreenSpectrum = ScreenSpectrum()
    episodes_bilstm: EpisodesBilstm = EpisodesBilstm()
    segment_cnn: SegmentCnn = SegmentCnn()
    detect: Detect = Detect()
    screen: NestedSection = NestedSection()
    forecast: NestedSection = NestedSection()
    simulation: Simulation = Simulation()
    training: Training = Training()
    scoring: Scoring = Scoring()
    tracking: Tracking = Tracking()
    downloads: Downloads = Downloads()
    python: Interpreters = Interpreters()

    def folder(self, dataset: str) -> Path:
        return Path(self.sources.get(dataset, f"data/raw/{dataset}")).expanduser()
