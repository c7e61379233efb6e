"""Puts each study's final model into results/models/, with its card."""

from pafline.io.storage.atomic import atomic_path, write_text
from pafline.studies import load_study
from pafline.studies.shared.card import write_card
from pafline.studies.shared.stored import open_stored, read_scores
from pafline.workflow import layout
from pafline.workflow.job import Job


def run(job: Job) -> None:
    scores = read_scores(job.input("scores"))
    layout.MODELS.mkdir(exist_ok=True)
    for stored in map(open_stored, job.paths("runs")):
        study = load_study(stored.facts["study"])
        if study.model_file and (model := stored.folder / "models" / study.model_file).is_file():
            with atomic_path(layout.MODELS / model.name) as partial:
                partial.write_bytes(model.read_bytes())
            card = write_card(study, stored, scores.filter(study=study.name))
            write_text(layout.MODELS / f"{model.stem}.md", card)
            write_text(layout.MODELS / f".{model.stem}.run", stored.facts["key"])
    write_text(job.output("receipt"), f"{job.key}\n")
