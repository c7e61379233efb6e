# pafline's settings. Each value here is the default, so any line may be left out.
# Override one for a run with `--config budget=smoke` or `--config "rr={early: 0.25}"`.

# Folders in data/raw/. afpdb, mitdb, afdb, nsrdb, ltafdb, aftdb, cpsc2021 and cinc2017 are
# downloaded if absent, and `simulated` is generated. Any other name is a cohort of your own.
datasets: [simulated]
# Data sets that live elsewhere, such as {clinic: ../holter}. pafline only reads them.
sources: {}
# The studies to run, such as [onset_hrv]. null: every study that the data sets can feed.
studies: null
# How long to train. smoke: seconds, for tests. quick: minutes on 2 cores. full: as the papers do.
budget: quick
# auto: records share jobs, more so in a large cohort. 1: one each. N: at most N in a job.
records_per_job: auto
# Seeds the splits, the searches and the training.
seed: 0

beats:
  # detector: find the beats in the signal. annotations: take them from each record's beat file.
  source: detector
  # A lead's name, or its position from 0. null: the data set's usual lead, or the first live one.
  lead: null

rr:
  # A beat is ectopic if its interval is below the average by more than this fraction.
  early: 0.2
  # An interval above the average by more than this fraction is a missed beat. null: keep it.
  late: 0.75
  # running: the mean of the kept intervals among the 20 nearest. record: the record's mean.
  average: running
  # Shorter intervals are dropped as artefacts.
  min_ms: 250
  # Longer intervals are dropped as gaps.
  max_ms: 2500
  # The heart rate that NHRV is normalized to.
  target_bpm: 75

features:
  # A long record gives a row for each window of this length.
  window_s: 1800
  # A shorter record gets no features, and a shorter remainder joins the window before it.
  min_window_s: 240
  # The least fraction of a window that kept intervals must cover.
  min_coverage: 0.2
  # The rate of the cubic-spline resampling.
  resample_hz: 4
  # The smoothness of the trend that is removed.
  detrend_lambda: 1000
  # true: lambda is squared, as in Tarvainen 2002. false: as Surucu 2021 prints it, which removes
  # most of the LF band.
  detrend_squared: true

# In the studies' settings, null takes the value of the budget: see docs/methods.md.

onset_hrv:
  # The training jobs to run, such as [nhrv_zscore, nhrv_logistic]. null: all of them.
  tasks: null
  # Trials of the hyperparameter search, for each fold.
  trials: null
  # The most epochs that the search may choose.
  epochs: null
  # Folds of the `subject` protocol.
  folds: null
  # Folds within the training subjects that judge each trial.
  inner_folds: null
  # How many times the shuffled-label control is repeated.
  shuffles: null

screen_cnn:
  # The training jobs to run. null: all of them.
  tasks: null
  # Epochs of training.
  epochs: null
  # Weight updates in an epoch. Where the budget gives none, an epoch is one pass over the data.
  updates: null
  # Samples in each update.
  batch_size: null
  # The learning rate at the start.
  learning_rate: null
  # Folds of the cross-validation.
  folds: null
  # The momentum of SGD.
  momentum: null
  # The learning rate's factor after each epoch.
  decay: null
  # The weight of the penalty on squared weights.
  l2: null
  # Feature maps of the convolution.
  maps: null
  # Samples in each of its filters.
  kernel: null
  # Samples in each maximum.
  pooling: null
  # Learned features, which the heads take.
  features: null
  # Neighbours of the KNN head.
  knn_k: null
  # The linear SVM's regularization parameter.
  linear_c: null
  # The Gaussian SVM's regularization parameter.
  gaussian_c: null
  # The variance of its kernel.
  gaussian_variance: null
  # Hidden units of the MLP head.
  mlp_units: null
  # Whether to repeat the sweeps of the paper's Tables II to IX, which train 15 more networks.
  paper_sweeps: false
  # Sweeps of your own over the settings above, such as [{learning_rate: 0.05}, {knn_k: 5}].
  sweeps: []

screen_spectrum:
  # The training jobs to run. null: all of them.
  tasks: null
  # Epochs of training.
  epochs: null
  # Weight updates in an epoch. Where the budget gives none, an epoch is one pass over the data.
  updates: null
  # Samples in each update.
  batch_size: null
  # The learning rate at the start.
  learning_rate: null
  # Folds of the cross-validation.
  folds: null
  # The momentum of SGD.
  momentum: null

episodes_bilstm:
  # The training jobs to run. null: all of them.
  tasks: null
  # Epochs of training.
  epochs: null
  # Weight updates in an epoch. Where the budget gives none, an epoch is one pass over the data.
  updates: null
  # Samples in each update.
  batch_size: null
  # The learning rate at the start.
  learning_rate: null
  # Folds of the cross-validation.
  folds: null
  # Whether batches draw segments with and without AF equally often.
  balanced: null
  # Weight updates of each network that stage II tries. The settings above are stage I's.
  stage2_updates: null

segment_cnn:
  # The training jobs to run. null: all of them.
  tasks: null
  # Epochs of training.
  epochs: null
  # Weight updates in an epoch. Where the budget gives none, an epoch is one pass over the data.
  updates: null
  # Samples in each update.
  batch_size: null
  # The learning rate at the start.
  learning_rate: null
  # Folds of the cross-validation.
  folds: null
  # Whether batches draw segments with and without AF equally often.
  balanced: null
  # Whether each segment is z-scored. The paper feeds millivolts.
  standardize: null
  # Whether the learning rate drops to a fifth after 70% of the epochs.
  settle: null
  # Epochs without a better validation loss after which training stops. 0: never stop early.
  patience: null

detect:
  # The training jobs to run. null: all of them.
  tasks: null
  # Weight updates of the timing network. The waveform network gets two fifths as many.
  updates: null
  # Folds of the cross-validation.
  folds: null

screen:
  # The training jobs to run. null: all of them.
  tasks: null
  # Folds of the cross-validation by subject.
  folds: null
  # Folds within the training subjects, which choose the model.
  inner_folds: null
  # How many times the cross-validation is repeated with new folds.
  repeats: null

forecast:
  # The training jobs to run. null: all of them.
  tasks: null
  # Folds of the cross-validation by subject.
  folds: null
  # Folds within the training subjects, which choose the model.
  inner_folds: null
  # How many times the cross-validation is repeated with new folds.
  repeats: null

simulation:
  # People in each of three groups: with PAF, healthy, and with annotated rhythms.
  people: 20
  # Seeds the simulated cohort.
  seed: 0

training:
  # Threads for each training job. With 1, results do not depend on the number of cores.
  threads: 1
  # GPUs that each training job asks SLURM for. With 0, training hides any GPU from itself.
  gpus: 0

scoring:
  # Resamples of the subjects behind each 95% interval.
  resamples: 2000

tracking:
  # An MLflow tracking URI. It receives scores, models and predictions by record and subject.
  # null: results/mlflow.db, on this machine.
  uri: null
  # The MLflow experiment that holds the runs.
  experiment: pafline

downloads:
  # Whether the workflow downloads a listed database that is absent.
  automatic: true
  # The root of PhysioNet's files, or of a mirror with the same layout.
  mirror: https://physionet.org/files
  # Attempts at each file.
  attempts: 4
  # How long a silent server is waited for.
  timeout_s: 30

python:
  # The interpreter of an environment built from envs/records.yaml. null: Snakemake's own.
  records: null
  # The same for envs/training.yaml.
  training: null
