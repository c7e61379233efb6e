"""The parameter sweeps of Pourbabaee et al. 2018, with the test errors of its Tables II to IX."""

import re
from collections.abc import Mapping
from typing import Any

Sweep = Mapping[str, Any]  # the settings that differ from the study's

HEAD_SETTINGS = {
    "knn_k": "knn",
    "linear_c": "linear_svm",
    "gaussian_c": "gaussian_svm",
    "gaussian_variance": "gaussian_svm",
    "mlp_units": "mlp",
}

_TEST_ERROR_PERCENT: dict[str, dict[Any, float]] = {
    "learning_rate": {0.01: 31.5, 0.05: 29.33, 0.07: 18.33, 0.1: 20.5, 0.2: 21.5, 0.5: 47.33},
    "momentum": {0.1: 31, 0.5: 16.67, 0.7: 16.33, 0.99: 12.33},
    "knn_k": {1: 10, 3: 11, 4: 10.66, 5: 12, 6: 11.66, 7: 13, 8: 12, 9: 12.33, 10: 12},
    "linear_c": {0.01: 19, 0.1: 13.33, 1: 13.66, 2: 14.33, 3: 14.33, 5: 13.33, 10: 13, 15: 13.66},
    "gaussian_variance": {
        **{2.55: 11.33, 2.65: 10.66, 2.75: 10.33, 2.95: 10.33},
        **{3.05: 11.33, 3.15: 11.33, 3.25: 11.66},
    },
    "gaussian_c": {0.1: 22.66, 1: 12.33, 3: 11.33, 5: 10.33, 7: 10, 9: 10.66, 13: 10.33, 15: 10.33},
    "mlp_units": {
        **{5: 13.33, 9: 15.33, 13: 13.36, 17: 13, 21: 14.66},
        **{25: 14.66, 29: 14, 33: 14, 41: 14, 64: 15.33},
    },
}
_STRUCTURES = {
    (32, 32, 32): 25,
    (32, 128, 32): 33,
    (64, 32, 32): 28,
    (64, 32, 64): 33,
    (64, 64, 64): 30,
}

_PUBLISHED: list[tuple[Sweep, float]] = [
    *(({n: v}, error) for n, errors in _TEST_ERROR_PERCENT.items() for v, error in errors.items()),
    *(
        ({"maps": m, "pooling": p, "features": f}, error)
        for (m, p, f), error in _STRUCTURES.items()
    ),
]


def name_sweep(sweep: Sweep) -> str:
    return re.sub(r"\W", "p", "sweep_" + "_".join(f"{k}_{sweep[k]:g}" for k in sorted(sweep)))


def list_sweeps(settings: Mapping[str, Any]) -> dict[str, Sweep]:
    """By name: the paper's sweeps if they are asked for, and the user's."""
    published = [sweep for sweep, _ in _PUBLISHED if settings["paper_sweeps"]]
    return {name_sweep(sweep): sweep for sweep in [*published, *settings["sweeps"]] if sweep}


def head_of(sweep: Sweep) -> str:
    """The variant that a sweep is scored with."""
    return next((head for name, head in HEAD_SETTINGS.items() if name in sweep), "end_to_end")


def needs_own_network(sweep: Sweep) -> bool:
    return not sweep.keys() <= HEAD_SETTINGS.keys()


PUBLISHED_ACCURACY = {name_sweep(sweep): 1 - error / 100 for sweep, error in _PUBLISHED}
