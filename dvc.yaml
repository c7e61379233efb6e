# DVC versions the results. Each stage calls a Snakemake target, and Snakemake decides what runs.
# The outputs persist: DVC would otherwise delete them, and every job would run again.
# Each stage watches the whole of config.yaml, since any setting may be added to it.

vars:
  - config.yaml
  # The quotes end before the colon, which tcsh would read as part of the variable.
  - pafline: env PATH="$PATH":.venv/bin pafline

stages:
  # A data set under `sources` lies outside data/raw. When it changes, so does this note.
  # The folder itself is no dependency, since DVC would not expand a ~ in it, and would hash it all.
  source:
    foreach: ${sources}
    do:
      cmd: ${pafline} note-source "${key}"
      always_changed: true
      outs:
        - data/sources/${key}

  raw:
    cmd: ${pafline} run raw && mkdir -p data/raw/simulated
    deps:
      - Snakefile
      - src/pafline # in a checkout
    params:
      - config.yaml:
    outs:
      - data/raw/simulated: { persist: true }

  # Reviewers write these files. As an output, they go into DVC's cache and to its remote.
  reviews:
    cmd: ${pafline} note-reviews
    outs:
      - data/reviews: { persist: true }

  tables:
    cmd: ${pafline} run tables
    deps:
      - data/raw
      - data/sources
      - data/reviews
      - src/pafline # in a checkout
    params:
      - config.yaml:
    outs:
      - data/tables/manifest: { persist: true }
      - data/tables/records: { persist: true }
      - data/tables/traces: { persist: true }
      - data/tables/rhythm: { persist: true }
      - data/tables/beats: { persist: true }
      - data/tables/rr: { persist: true }
      - data/tables/features: { persist: true }

  findings:
    cmd: ${pafline} run findings
    deps:
      - data/raw
      - data/sources
      - data/tables/manifest
      - data/tables/rhythm
      - data/reviews
      - src/pafline # in a checkout
    params:
      - config.yaml:
    outs:
      - data/tables/findings: { persist: true }
      - results/findings: { persist: true }

  # In a project without a trial, the folder stays empty.
  trial:
    cmd: ${pafline} run trial && mkdir -p results/trial
    deps:
      - results/findings
      - src/pafline # in a checkout
    params:
      - config.yaml:
    outs:
      - results/trial: { persist: true }

  train:
    cmd: ${pafline} run train && mkdir -p results/runs data/tables/segments
    deps:
      - data/raw
      - data/sources
      - data/tables/manifest
      - data/tables/rhythm
      - data/tables/rr
      - data/tables/features
      - studies
      - src/pafline # in a checkout
    params:
      - config.yaml:
    outs:
      - data/tables/segments: { persist: true }
      - results/runs: { persist: true }
      - results/scores.csv: { persist: true }
      - results/.scores.key: { persist: true }
      - results/models: { persist: true }
      - results/.models.key: { persist: true }
    metrics:
      - results/metrics.json: { persist: true }
    plots:
      - results/curves.csv: { persist: true, x: epoch, y: loss }

  report:
    # With a tracking server the local database stays empty, and DVC needs every output to exist.
    cmd: ${pafline} run all && mkdir -p results/mlartifacts && touch results/mlflow.db
    deps:
      - data/tables
      - results/runs
      - results/scores.csv
      - studies
      - src/pafline # in a checkout
    params:
      - config.yaml:
    outs:
      - results/report.html: { persist: true }
      - results/.report.key: { persist: true }
      - results/mlflow.db: { persist: true }
      - results/mlflow.json: { persist: true }
      - results/mlartifacts: { persist: true }
