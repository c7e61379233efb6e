"""The PAF Prediction Challenge Database.

Records 2k-1 and 2k are one person. p37 copies p01, and p47 and p49 come from the same records of
afdb as p15 and p29, so the learning set has 47 people where its publishers count 48. The answer
keys belong to the 2001 challenge and have no published sums, and their address is unconfirmed.
"""

from pathlib import Path

from pafline.datasets.base import Adapter, Download, Label, Record, describe_record, find_paths
from pafline.errors import PaflineError
from pafline.io.storage.text import read_text

ANSWER_KEYS = ("event-1-answers", "event-2-answers")
# Their beats recur in one record of afdb: 04908 for p15 and p47, and 07910 for p29 and p49.
SAME_PERSON = {"p47": "p15", "p49": "p29"}


def list_records(folder: Path) -> list[Record]:
    has_paf, precedes = (_read_answers(folder / name) for name in ANSWER_KEYS)
    records = []
    for name in find_paths(folder, r"[npt]\d{2,3}c?"):
        group, number = name[0], int(name[1:].rstrip("c"))
        # Records 2k-1 and 2k are one person, who is named after the first.
        subject = f"{group}{number - 1 + number % 2:02}"
        subset = "continuation" if name.endswith("c") else "test" if group == "t" else "learning"
        label: Label | None
        if group == "n":
            label = Label.NO_AF
        elif group == "p" and number % 2:
            label = Label.FAR_FROM_ONSET
        elif group == "p":
            label = Label.PAROXYSMAL_AF if subset == "continuation" else Label.PRE_ONSET
        elif subject not in has_paf:
            label = None
        elif not has_paf[subject]:
            label = Label.NO_AF
        elif name in precedes:
            label = Label.PRE_ONSET if precedes[name] else Label.FAR_FROM_ONSET
        else:
            label = Label.PAF
        subject = SAME_PERSON.get(subject, subject)
        records.append(
            describe_record(
                folder, name, subject=subject, label=label, subset=subset, beats=["qrs"]
            )
        )
    return records


def _read_answers(path: Path) -> dict[str, bool]:
    if not path.is_file():
        return {}
    answers = {}
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        match line.lower().split():
            case [name, "a" | "n" as answer]:
                answers[name] = answer == "a"
            case []:
                pass
            case _:
                raise PaflineError(
                    f"{path}: line {number} is {line!r}, not a record and A or N, as in 't01 A'. "
                    "Correct the file, or remove it to go on without the test records' labels."
                )
    return answers


ADAPTER = Adapter(
    list_records,
    credit="Moody et al., Computers in Cardiology 28:113, 2001",
    download=Download(
        "afpdb/1.0.0",
        size_mb=200,
        pattern=r"RECORDS|[npt]\d+c?\.(hea|dat|qrs)",
        answer_keys={
            name: (f"challenge-2001/1.0.0/{name}", f"challenge-2001/1.0.0/{name}.txt")
            for name in ANSWER_KEYS
        },
    ),
)
