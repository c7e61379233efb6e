"""The network, the search, the two readings and the comparisons of `onset_hrv`."""

import numpy as np
import optuna
import polars as pl
import pytest
from optuna.distributions import FloatDistribution, IntDistribution
from sklearn.metrics import accuracy_score, roc_auc_score

from pafline._jit.vectors import LANES
from pafline.evaluation.splits import split_by_subject
from pafline.hrv.names import FEATURES
from pafline.io.tables import write_frame
from pafline.models.backend import keras, tf
from pafline.models.scaling import fit_scaler
from pafline.risk.moments import FEATURES as MOMENT_FEATURES
from pafline.studies import load_study
from pafline.studies.base import Material, Task, Workbench
from pafline.studies.onset_hrv import training
from pafline.studies.onset_hrv.holters import choose_windows
from pafline.studies.onset_hrv.network import (
    Design,
    Fitting,
    Rows,
    build_feature_cnn,
    fit_feature_cnn,
)
from pafline.studies.onset_hrv.passes import draw_mask
from pafline.studies.onset_hrv.search import read_trials, search
from pafline.studies.onset_hrv.training import Problem, fit_tuned_cnn, fit_tuned_logistic
from pafline.workflow.config import Config

STUDY = load_study("onset_hrv")
RNG = np.random.default_rng(0)
TRUTH, SUBJECT = np.tile([0, 1], 30), np.repeat(np.arange(30), 2)
TABLE = RNG.normal(size=(60, 48)) + 1.2 * TRUTH[:, None] * (np.arange(48) < 12)
SAMPLES = pl.DataFrame(TABLE, schema=list(FEATURES)).with_columns(
    dataset=pl.lit("made"),
    normalization=pl.lit("nhrv"),
    record=np.arange(60).astype(str),
    subject=SUBJECT.astype(str),
    truth=TRUTH,
)
SETTINGS = {"trials": 4, "epochs": 30, "folds": 3, "inner_folds": 2, "shuffles": 6, "seed": 0}


def problem(features):
    split = split_by_subject(TRUTH, SUBJECT, 3, 0)[0]
    inner = split_by_subject(TRUTH[split.train], SUBJECT[split.train], 2, 0)
    tuning = [type(split)(split.train[a], split.train[b]) for a, b in inner]
    return Problem(features, TRUTH, "zscore", split, tuning, seed=0)


def train(folder, name, protocol, samples=SAMPLES, **settings):
    (folder / "models").mkdir(parents=True, exist_ok=True)
    task = Task(name, protocol)
    own = STUDY.task_settings(task, SETTINGS | settings)
    return STUDY.train(Workbench(task, folder, samples, [], own, folder / name, folder)).predictions


def score(predictions, variant):
    return {s.metric: s.estimate for s in STUDY.score(predictions, variant, 500)}


@pytest.mark.parametrize(
    "design", [Design(1, 4, 4, 0.0, 8, 0.003, 0.0), Design(2, 5, 3, 0.3, 7, 0.003, 0.01)]
)
def test_the_compiled_passes_train_as_keras_does(design):
    fitting = Fitting(design, Rows.pack(TABLE, TRUTH, TABLE), seed=7)
    model = build_feature_cnn(design, fitting.weights, fit_scaler(TABLE, "none"))
    optimizer = keras.optimizers.Adam(design.learning_rate)
    for epoch in range(6):
        with tf.GradientTape() as tape:
            values = tf.constant(TABLE, tf.float32)
            for layer in model.layers:
                if isinstance(layer, keras.layers.Dropout):
                    masks = np.empty((4, *values.shape[1:], LANES), np.float32)
                    for block, mask in enumerate(masks):
                        draw_mask(mask.ravel(), np.float32(design.dropout), 7, epoch, block)
                    values *= np.vstack(np.moveaxis(masks, -1, 1))[:60]
                else:
                    values = layer(values)
            loss = keras.losses.BinaryCrossentropy()(TRUTH[:, None], values)
            loss += sum(keras.regularizers.L2(design.l2)(w) for w in model.trainable_weights[::2])
        optimizer.apply(tape.gradient(loss, model.trainable_weights), model.trainable_weights)
    fitting.advance(2)
    logits = fitting.advance(4)[-1]
    for weight, expected in zip(fitting.weights, model.get_weights(), strict=True):
        np.testing.assert_allclose(weight, expected, atol=1e-4)
    np.testing.assert_allclose(1 / (1 + np.exp(-logits)), model(TABLE)[:, 0], atol=1e-4)


def test_dropout_drops_its_share_anew_in_each_epoch():
    first, second = masks = np.empty((2, 50_000), np.float32)
    for epoch, mask in enumerate(masks):
        draw_mask(mask, np.float32(0.3), 0, epoch, 0)
    assert (np.mean(first == 0), first.mean()) == pytest.approx((0.3, 1), abs=0.01)
    assert np.mean((first == 0) & (second == 0)) == pytest.approx(0.09, abs=0.01)


def test_a_network_too_deep_for_its_features_is_refused():
    with pytest.raises(ValueError, match="leaves nothing of 10 features"):
        fit_feature_cnn(Design(2, 4, 7, 0, 8, 0.01, 0), TABLE[:, :10], TRUTH, TABLE[:, :10], 1, 0)


@pytest.mark.parametrize("kind", ["cnn", "logistic"])
def test_a_fit_learns_and_never_sees_its_test_rows(tmp_path, kind):
    def fit(features, name):
        if kind == "logistic":
            return fit_tuned_logistic(problem(features))
        return fit_tuned_cnn(problem(features), 4, 40, tmp_path / name)

    raw, (train, test) = 800 + 50 * TABLE, problem(TABLE).split
    fitted = fit(raw, "first")
    assert np.mean((fitted.probability[test] > 0.5) == TRUTH[test]) >= 0.8
    fitted.model.save(tmp_path / "model.keras")
    loaded = keras.saving.load_model(tmp_path / "model.keras")
    np.testing.assert_allclose(loaded(raw)[:, 0], fitted.probability, atol=1e-4)
    raw[test] = 0
    assert (fit(raw, "second").probability[train] == fitted.probability[train]).all()


def test_a_killed_search_resumes_to_the_same_trials(tmp_path):
    tried = []

    def objective(choice):
        tried.append(choice)
        if len(tried) == 20:
            raise KeyboardInterrupt
        return {"loss": (choice["x"] - 0.3) ** 2}

    def run(name):
        return search({"x": FloatDistribution(0, 1)}, objective, 12, 0, tmp_path / name)

    undisturbed = run("first")
    with pytest.raises(KeyboardInterrupt):
        run("second")
    assert run("second") == undisturbed
    assert len(tried) == 25  # only the trial that was under way is repeated


def test_a_killed_tuning_resumes_to_the_same_trials(tmp_path, monkeypatch):
    def tune(name):
        fit_tuned_cnn(problem(TABLE), 16, 80, tmp_path / name)
        return read_trials(tmp_path / name)

    def start_or_die(*arguments):
        if next(starts) == 19:
            raise KeyboardInterrupt
        return Fitting(*arguments)

    undisturbed, starts = tune("first"), iter(range(1000))
    assert {len(trial["at_rungs"]) for trial in undisturbed} == {1, 2}
    monkeypatch.setattr(training, "Fitting", start_or_die)
    with pytest.raises(KeyboardInterrupt):
        tune("second")
    assert len(read_trials(tmp_path / "second")) == 9
    assert tune("second") == undisturbed


def test_the_search_beats_chance_by_about_as_much_as_optunas(tmp_path):
    space = {name: FloatDistribution(1e-4, 1, log=True) for name in "abcd"}
    space["n"] = IntDistribution(1, 6)

    def measure(choice):
        return sum((np.log10(choice[name]) + 1) ** 2 for name in "abcd") + abs(choice["n"] - 2)

    def run_optuna(sampler):
        study = optuna.create_study(sampler=sampler)
        for _ in range(150):
            trial = study.ask(space)
            study.tell(trial, measure(trial.params))
        return study.best_value

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    trials = search(space, lambda choice: {"loss": measure(choice)}, 150, 0, tmp_path / "trials")
    chance, tpe = (
        run_optuna(s(seed=0)) for s in (optuna.samplers.RandomSampler, optuna.samplers.TPESampler)
    )
    assert chance - min(trial["loss"] for trial in trials) > 0.8 * (chance - tpe) > 0


def test_shuffled_labels_land_at_chance_where_true_ones_do_not(tmp_path):
    true, shuffled = (
        score(train(tmp_path, name, "subject"), name)["auc"]
        for name in ("nhrv_zscore", "nhrv_shuffled")
    )
    assert true.low > 0.8
    assert shuffled.value == pytest.approx(0.5, abs=0.1)


def test_only_a_search_that_the_scored_records_judge_finds_the_held_out_tenth_in_noise(tmp_path):
    noise = SAMPLES.with_columns(pl.DataFrame(RNG.normal(size=(60, 48)), schema=list(FEATURES)))
    blind, peeking = (
        score(train(tmp_path, name, "paper", noise, trials=60, epochs=40), name)
        for name in ("nhrv_zscore", "nhrv_zscore_scored")
    )
    assert blind["accuracy"].value >= 0.9
    assert peeking["held_out_accuracy"].value > blind["held_out_accuracy"].value


def test_holter_windows_are_scored_apart_and_teach_nothing(tmp_path):
    alone = train(tmp_path / "alone", "nhrv_zscore", "subject")
    # Their labels are the wrong way round, so a model that has learned from them would score well.
    holters = SAMPLES.with_columns(dataset=pl.lit("afdb"), time_s=1800.0, truth=1 - TRUTH)
    write_frame(tmp_path / "holters.parquet", holters)
    both = train(tmp_path, "nhrv_zscore", "subject")
    assert both.filter(dataset="made").equals(alone)
    scores = score(both, "nhrv_zscore")
    assert scores["auc"] == score(alone, "nhrv_zscore")["auc"]
    assert scores["holter_auc"].value < 0.1


def test_the_gain_from_normalization_is_paired():
    def run(variant, probability):
        return SAMPLES.with_columns(
            variant=pl.lit(variant),
            fold=pl.lit("fold1"),
            time_s=pl.lit(None, pl.Float64),
            probability=probability,
        )

    hrv = RNG.random(60)
    nhrv = np.where(SUBJECT < 10, TRUTH, hrv)
    runs = [run("hrv_none", hrv).reverse(), run("nhrv_none", nhrv)]
    runs += [run("hrv_zscore", hrv), run("nhrv_zscore", hrv), run("nhrv_minmax", hrv)]
    gains = {(variant, s.metric): s.estimate for variant, s in STUDY.compare(runs, 500)}
    assert len(gains) == 4
    assert gains["nhrv_none", "auc_over_hrv"].value == pytest.approx(
        roc_auc_score(TRUTH, nhrv) - roc_auc_score(TRUTH, hrv)
    )
    gain = gains["nhrv_none", "accuracy_over_hrv"]
    assert gain.value == pytest.approx(
        accuracy_score(TRUTH, nhrv >= 0.5) - accuracy_score(TRUTH, hrv >= 0.5)
    )
    assert 0 < gain.low < gain.value < gain.high
    assert gains["nhrv_zscore", "accuracy_over_hrv"][:3] == (0, 0, 0)


def make_moments(rows, **columns):
    """Rows as `cut` gives them: checked, in calm sinus rhythm, with features of noise."""
    noise = np.random.default_rng(1).normal(size=(rows.height, len(MOMENT_FEATURES)))
    calm = dict.fromkeys(("elapsed_s", "left_s", "since_af_s", "to_af_s", "to_onset_s"), 9000.0)
    return rows.with_columns(
        pl.DataFrame(noise, schema=list(MOMENT_FEATURES)),
        view=pl.lit("rr"),
        reason=pl.lit(None, pl.String),
        **calm | {"memory_min": 30, "hidden_s": 0.0, "is_checked": True, "shows_af": True},
    ).with_columns(**columns)


def test_our_forecast_is_refitted_on_the_papers_folds_without_the_tested_people(tmp_path):
    def refit(truth):
        samples = SAMPLES.with_columns(normalization=pl.lit("hrv"), truth=truth)
        return train(tmp_path, "forecast", "subject", samples).filter(variant="forecast_rr")

    sign = {"early@30min": 3.0 * TRUTH + TABLE[:, -1]}
    ends = {"kind": pl.lit("end"), "lead_s": 10, "time_s": 1790.0}
    moments = make_moments(SAMPLES["dataset", "record"], **ends, **sign)
    write_frame(tmp_path / "moments.parquet", moments)
    write_frame(tmp_path / "holter_moments.parquet", moments.clear())
    ours, papers = refit(TRUTH), train(tmp_path, "nhrv_logistic", "subject")
    assert ours["record", "fold"].equals(papers["record", "fold"])
    assert score(ours, "forecast_rr")["auc"].value > 0.8
    is_tested = SAMPLES["record"].is_in(ours.filter(fold="fold1")["record"].to_list()).to_numpy()
    swapped = refit(np.where(is_tested, 1 - TRUTH, TRUTH))
    for fold, is_same in (("fold1", True), ("fold2", False)):
        before, after = (rows.filter(fold=fold)["probability"] for rows in (ours, swapped))
        assert before.equals(after) == is_same


def test_a_holter_record_with_an_excerpt_among_the_labelled_ones_is_not_tested(tmp_path):
    rng = np.random.default_rng(2)
    known, new = (np.cumsum(rng.normal(0.8, 0.03, 7000)) for _ in range(2))
    new = np.where(new > 1800, 1800 + 0.75 * (new - 1800), new)  # 600 ms before the onset
    beats = {
        ("afpdb", "p02"): known[2000:4200] - known[2000],
        ("afdb", "a"): known,
        ("afdb", "b"): new,
    }
    tables = {"beats": [], "rr": [], "segments": []}
    for (dataset, record), time_s in beats.items():
        rr = {"time_s": time_s[1:], "rr_ms": 1000 * np.diff(time_s)}
        moments = {"kind": ["minute", "onset"], "time_s": [1800.0, 3700.0], "lead_s": [-1, 10]}
        frames = {
            "beats": pl.DataFrame({"time_s": time_s}),
            "rr": pl.DataFrame(rr).with_columns(dropped=pl.lit(None, pl.String)),
            "segments": make_moments(pl.DataFrame(moments)),
        }
        for table, frame in frames.items():
            tables[table].append(tmp_path / table / f"dataset={dataset}" / f"{record}.parquet")
            write_frame(tables[table][-1], frame.with_columns(record=pl.lit(record)))
    records = pl.DataFrame(list(beats), ["dataset", "record"], orient="row").with_columns(
        subject="record", label=None, subset=None
    )
    material = Material(["afpdb", "afdb"], records, tables, Config().model_dump(), None)
    windows, _, left_out = choose_windows(material)
    measured = windows.filter(normalization="hrv").select(
        "record", "truth", pl.col("mean_nn_ms").round_sig_figs(2)
    )
    assert measured.rows() == [("b", 0, 800), ("b", 1, 600)]
    assert left_out["record"].to_list() == ["a"]
    assert "not a new person" in left_out["cause"].item()
