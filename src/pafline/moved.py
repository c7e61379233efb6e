"""The import paths of earlier releases, and where their code lies now.

An old path gives the very module that the new one does. Nothing is imported until it is asked for.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import CodeType, ModuleType
from typing import Any

# All names are below `pafline`. An empty one marks a package of which only old paths are left.
# Where a module has become a package, the package hands on the names that the module had.
MODULES = {
    "config": "workflow.config",
    "config_file": "workflow.config_file",
    "ecg.candidates": "ecg.qrs.candidates",
    "ecg.decision": "ecg.qrs.decision",
    "ecg.draft": "ecg.qrs.draft",
    "ecg.episodes": "studies.episodes_bilstm.episodes",
    "ecg.levels": "ecg.qrs.levels",
    "ecg.network": "ecg.qrs.network",
    "ecg.placement": "ecg.qrs.placement",
    "ecg.review": "ecg.qrs.review",
    "ecg.similarity": "ecg.qrs.similarity",
    "io.runs": "studies.shared.stored",
    "io.segment_store": "studies.shared.segment_store",
    "io.text": "io.text.files",
    "io.text_beats": "io.text.beats",
    "io.text_cells": "io.text.cells",
    "io.text_layout": "io.text.layout",
    "io.text_looks": "io.text.looks",
    "io.text_names": "io.text.names",
    "io.text_recording": "io.text.recording",
    "io.text_table": "io.text.table",
    "io.text_times": "io.text.times",
    "io.transfer": "datasets.transfer",
    "io.wfdb_annotations": "io.wfdb.annotations",
    "io.wfdb_episodes": "io.wfdb.episodes",
    "io.wfdb_formats": "io.wfdb.formats",
    "io.wfdb_header": "io.wfdb.header",
    "io.wfdb_signals": "io.wfdb.signals",
    "models.bilstm": "studies.episodes_bilstm.network",
    "models.direct_convolution": "models.kernels.direct_convolution",
    "models.feature_cnn": "studies.onset_hrv.network",
    "models.feature_fitting": "studies.onset_hrv.training",
    "models.fft_convolution": "models.kernels.fft_convolution",
    "models.fused": "models.kernels.fused",
    "models.heads": "studies.screen_cnn.heads",
    "models.lanes": "lanes",
    "models.lstm_passes": "models.kernels.lstm_passes",
    "models.rhythm_batches": "studies.detect.batches",
    "models.rhythm_changes": "studies.detect.changes",
    "models.rhythm_net": "studies.detect.network",
    "models.screening_net": "studies.screen_cnn.network",
    "models.search": "studies.onset_hrv.search",
    "models.segment_net": "studies.segment_cnn.network",
    "models.spectrum_net": "studies.screen_spectrum.network",
    "models.workspace": "models.kernels.workspace",
    "report": "",
    "report.blocks": "html.blocks",
    "report.canvas": "html.canvas",
    "report.data": "workflow.data_section",
    "report.detect": "studies.detect.report",
    "report.episodes_bilstm": "studies.episodes_bilstm.report",
    "report.findings": "studies.shared.report.findings",
    "report.forecast": "studies.forecast.report",
    "report.forecast_figures": "studies.forecast.figures",
    "report.hrv_figures": "studies.onset_hrv.figures",
    "report.learning": "studies.shared.report.learning",
    "report.onset_hrv": "studies.onset_hrv.report",
    "report.page": "html.page",
    "report.recordings": "",
    "report.recordings.charts": "analysis.pages.charts",
    "report.recordings.cohort": "analysis.pages.cohort",
    "report.recordings.density": "analysis.pages.density",
    "report.recordings.layout": "analysis.pages.layout",
    "report.recordings.overview": "analysis.pages.overview",
    "report.recordings.paper": "analysis.pages.paper",
    "report.recordings.record": "analysis.pages.record",
    "report.recordings.rhythm": "analysis.pages.rhythm",
    "report.recordings.risk": "analysis.pages.risk",
    "report.recordings.units": "analysis.pages.units",
    "report.recordings.variability": "analysis.pages.variability",
    "report.risk_parts": "studies.shared.risk.report",
    "report.score_figures": "studies.shared.report.figures",
    "report.score_tables": "studies.shared.report.tables",
    "report.screen": "studies.screen.report",
    "report.screen_cnn": "studies.screen_cnn.report",
    "report.screen_spectrum": "studies.screen_spectrum.report",
    "report.segment_cnn": "studies.segment_cnn.report",
    "risk.waves": "ecg.waves",
    "steps": "",
    "steps.__main__": "workflow.steps.__main__",
    "steps.beats": "workflow.steps.beats",
    "steps.cohort": "workflow.steps.cohort",
    "steps.features": "workflow.steps.features",
    "steps.fetch": "workflow.steps.fetch",
    "steps.hash": "workflow.steps.hash",
    "steps.manifest": "workflow.steps.manifest",
    "steps.report": "workflow.steps.report",
    "steps.rr": "workflow.steps.rr",
    "steps.score": "workflow.steps.score",
    "steps.segments": "workflow.steps.segments",
    "steps.track": "workflow.steps.track",
    "steps.train": "workflow.steps.train",
    "studies.detect": "studies.detect.study",
    "studies.detect_records": "studies.detect.samples",
    "studies.detect_training": "studies.detect.training",
    "studies.episodes_bilstm": "studies.episodes_bilstm.study",
    "studies.episodes_bilstm_stage2": "studies.episodes_bilstm.stage2",
    "studies.episodes_bilstm_training": "studies.episodes_bilstm.training",
    "studies.forecast": "studies.forecast.study",
    "studies.forecast_learning": "studies.forecast.training",
    "studies.forecast_rows": "studies.forecast.samples",
    "studies.forecast_scores": "studies.forecast.scores",
    "studies.forecast_terms": "studies.forecast.terms",
    "studies.hrv_exhibits": "studies.onset_hrv.exhibits",
    "studies.networks": "studies.shared.trainer",
    "studies.onset_hrv": "studies.onset_hrv.study",
    "studies.risk_nesting": "studies.shared.risk.nesting",
    "studies.risk_records": "studies.shared.risk.records",
    "studies.risk_study": "studies.shared.risk.study",
    "studies.scoring": "studies.shared.scoring",
    "studies.screen": "studies.screen.study",
    "studies.screen_cnn": "studies.screen_cnn.study",
    "studies.screen_cnn_sweeps": "studies.screen_cnn.sweeps",
    "studies.screen_cnn_training": "studies.screen_cnn.training",
    "studies.screen_learning": "studies.screen.training",
    "studies.screen_rows": "studies.screen.samples",
    "studies.screen_spectrum": "studies.screen_spectrum.study",
    "studies.screen_spectrum_training": "studies.screen_spectrum.training",
    "studies.segment_cnn": "studies.segment_cnn.study",
    "studies.segment_rows": "studies.shared.segment_rows",
    "tracking": "workflow.tracking",
    "workflow.hash_jobs": "workflow.plan.hashing",
    "workflow.inventory": "workflow.plan.inventory",
    "workflow.inventory_memo": "workflow.plan.inventory_memo",
    "workflow.packing": "workflow.plan.packing",
    "workflow.plan": "workflow.plan.results",
    "workflow.study_jobs": "workflow.plan.studies",
    "workflow.table_jobs": "workflow.plan.tables",
}
# Names that left a module, by that module's present path: `module`, or `module:new_name`.
NAMES = {
    "io.text.beats": {"from_intervals": "io.text.intervals"},
    "io.text.table": {
        "Column": "io.text.columns",
        "Fault": "io.text.columns",
        "SHORTEST_GAP_ROWS": "io.text.gathering",
    },
    "workflow.digests": {"digest_code": "workflow.code"},
    "workflow.config": {
        "OnsetHrv": "studies.onset_hrv.settings:Settings",
        "ScreenCnn": "studies.screen_cnn.settings:Settings",
        "ScreenSpectrum": "studies.screen_spectrum.settings:Settings",
        "EpisodesBilstm": "studies.episodes_bilstm.settings:Settings",
        "SegmentCnn": "studies.segment_cnn.settings:Settings",
        "Detect": "studies.detect.settings:Settings",
        "Sweep": "studies.screen_cnn.settings",
        "NetworkSection": "studies.settings",
        "StudySection": "studies.settings",
        "NestedSection": "studies.settings",
    },
}


class Finder:
    """Comes first in `sys.meta_path`, and leaves every path that never moved to the others."""

    def find_spec(self, name: str, path: Sequence[str] | None = None, *_: Any) -> ModuleSpec | None:
        package, _dot, old = name.partition(".")
        if package != "pafline" or (old not in MODULES and old not in NAMES):
            return None
        if old in NAMES or MODULES[old].startswith(f"{old}."):
            spec = PathFinder.find_spec(name, path)
            if spec:
                spec.loader = _HandingOn(spec.loader, old)  # type: ignore[assignment]
            return spec
        if not MODULES[old]:
            return ModuleSpec(name, None, is_package=True)
        return ModuleSpec(name, _Alias(f"pafline.{MODULES[old]}"))  # type: ignore[arg-type]


class _Alias:
    def __init__(self, target: str) -> None:
        self._target = target

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._target)

    def get_code(self, _: str) -> CodeType:
        """For `python -m`."""
        run = f"import runpy; runpy.run_module({self._target!r}, run_name='__main__')"
        return compile(run, self._target, "exec")


class _HandingOn:
    """Loads a module as usual, and has it look elsewhere for the names that it lacks."""

    def __init__(self, loader: Any, old: str) -> None:
        self._loader, self._old = loader, old

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)

        def find(name: str) -> Any:
            place = NAMES.get(self._old, {}).get(name)
            folder = getattr(module.__spec__, "submodule_search_locations", None)
            is_own = name.startswith("__") or not folder or PathFinder.find_spec(name, folder)
            if not place and not is_own:
                place = MODULES.get(self._old)
            if not place:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            target, _, renamed = place.partition(":")
            return getattr(import_module(f"pafline.{target}"), renamed or name)

        vars(module)["__getattr__"] = find
