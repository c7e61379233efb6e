"""A seeded hyperparameter search (Optuna's TPE) that resumes where it was killed."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution

from pafline.io.atomic import write_json

Trial = dict[str, Any]  # "choice", "loss", and whatever else the objective reports


def search(
    space: Mapping[str, BaseDistribution],
    objective: Callable[[dict[str, Any]], dict[str, Any]],
    trials: int,
    seed: int,
    checkpoint: Path,
) -> list[Trial]:
    """Try `trials` choices from `space`. `objective` returns a mapping with a finite "loss"."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    done: list[Trial] = json.loads(checkpoint.read_bytes()) if checkpoint.exists() else []
    study = optuna.create_study()
    for trial in done:
        study.add_trial(
            optuna.trial.create_trial(
                params=trial["choice"], distributions=dict(space), value=trial["loss"]
            )
        )
    for number in range(len(done), trials):
        # A sampler of its own makes each trial depend on the earlier results and on nothing else.
        study.sampler = optuna.samplers.TPESampler(
            seed=int(np.random.default_rng([seed, number]).integers(2**31)),
            n_startup_trials=min(20, max(2, trials // 2)),
        )
        asked = study.ask(dict(space))
        done.append({"choice": asked.params, **objective(asked.params)})
        study.tell(asked, done[-1]["loss"])
        write_json(checkpoint, done)
    return done
