"""The four classifiers that Pourbabaee et al. 2018 put on their CNN's features.

A fitted head is a few named arrays, so it is stored as `.npz` and loads without pickle.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

from pafline.arrays import AnyArray, FloatArray

Head = Mapping[str, AnyArray]
MLP_EPOCHS, MLP_LEARNING_RATE = 73, 0.09


def fit_head(kind: str, features: FloatArray, truth: AnyArray, settings: Mapping[str, Any]) -> Head:
    """Fit `knn`, `linear_svm`, `gaussian_svm` or `mlp`, with the settings under `screen_cnn`."""
    features = np.asarray(features, np.float64)
    arrays: dict[str, Any]
    match kind:
        case "knn":
            # Mahalanobis distance is Euclidean distance after whitening. Saturated features have
            # no variance to whiten, and are dropped.
            variance, axes = np.linalg.eigh(np.cov(features.T))
            varies = variance > 1e-10 * variance.max()
            whitening = axes[:, varies] / np.sqrt(variance[varies])
            arrays = {"whitening": whitening, "points": features @ whitening, "truth": truth}
            arrays["k"] = settings["knn_k"]
        case "linear_svm":
            svm = SVC(kernel="linear", C=settings["linear_c"]).fit(features, truth)
            arrays = {"weights": svm.coef_[0], "bias": svm.intercept_[0]}
        case "gaussian_svm":
            gamma = 1 / (2 * settings["gaussian_variance"])
            svm = SVC(gamma=gamma, C=settings["gaussian_c"]).fit(features, truth)
            arrays = {"points": svm.support_vectors_, "weights": svm.dual_coef_[0]}
            arrays |= {"bias": svm.intercept_[0], "gamma": gamma}
        case "mlp":
            mlp = MLPClassifier(
                (settings["mlp_units"],),
                activation="logistic",
                solver="sgd",
                batch_size=min(16, len(truth)),
                learning_rate_init=MLP_LEARNING_RATE,
                max_iter=MLP_EPOCHS,
                n_iter_no_change=MLP_EPOCHS,
                random_state=settings["seed"],
            )
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                mlp.fit(features, truth)
            arrays = {"hidden": mlp.coefs_[0], "hidden_bias": mlp.intercepts_[0]}
            arrays |= {"weights": mlp.coefs_[1][:, 0], "bias": mlp.intercepts_[1][0]}
        case _:
            raise ValueError(f"no head {kind!r}; choose knn, linear_svm, gaussian_svm or mlp")
    return {name: np.asarray(value) for name, value in {"kind": kind, **arrays}.items()}


def apply_head(head: Head, features: FloatArray) -> FloatArray:
    """A score from 0 to 1, where 0.5 or more means PAF. So a tied vote is PAF, as in the paper."""
    match str(head["kind"]):
        case "knn":
            distances = cdist(features @ head["whitening"], head["points"])
            nearest = np.argsort(distances, axis=1, kind="stable")[:, : int(head["k"])]
            return head["truth"][nearest].mean(axis=1)
        case "gaussian_svm":
            features = np.exp(-head["gamma"] * cdist(features, head["points"], "sqeuclidean"))
        case "mlp":
            features = expit(features @ head["hidden"] + head["hidden_bias"])
    return expit(features @ head["weights"] + head["bias"])
