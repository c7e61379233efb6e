"""What a jump costs the review's server in a record of 10 days, beside one of 30 minutes.

    python -m benchmarks.review_jump --afpdb data/raw/afpdb

A jump asks for what the page asks for: 30 s of ECG, and the beats of the tachogram and of the
Lorenz plot, with 10 minutes in view. The long record is afpdb's half hours, joined end to end.

The medians of 200 jumps are 6.5 ms of processor time in the long record and 6.4 ms in the other.
Opening the long one takes 0.2 s. A text file or an archive is read whole, which takes longer.
"""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from flask.testing import FlaskClient

import pafline
from benchmarks.speed.holters import FS, PIECE_S, write_holter
from benchmarks.speed.rows import HEADER, check, within
from pafline.review.cohort import Cohort
from pafline.review.server import create_app

VIEW_S, STRIP_S, DAYS = 600, 30, 10
TOKEN = "benchmark"


def get(client: FlaskClient, name: str, key: str, start_s: float = 0, length_s: float = 0) -> Any:
    query = {"key": key, "start_s": start_s, "end_s": start_s + length_s, "token": TOKEN}
    answer = client.get(f"/api/{name}", query_string=query)
    check(answer.status_code == 200, answer.text)
    return answer


def time_jump(client: FlaskClient, key: str, start_s: float) -> float:
    """In CPU seconds."""
    began = time.process_time()
    strip = get(client, "strip", key, start_s, STRIP_S)
    beats = [get(client, "beats", key, start_s, share * VIEW_S) for share in (1.3, 1)]
    spent_s = time.process_time() - began
    check(len(strip.json["leads_uv"][0]) >= STRIP_S * FS, f"{key} has no ECG at {start_s} s")
    check(beats[0].json["count"], f"{key} has no beats at {start_s} s")
    return spent_s


def time_opening(client: FlaskClient, key: str, duration_s: float) -> float:
    began = time.process_time()
    get(client, "record", key)
    get(client, "beats", key, 0, duration_s)
    return time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--afpdb", type=Path, default=Path("data/raw/afpdb"))
    parser.add_argument("--jumps", type=int, default=200, help="behind each median (200)")
    arguments = parser.parse_args()
    durations_s = {"long": DAYS * 86_400, "n01": PIECE_S}
    with tempfile.TemporaryDirectory(prefix="pafline-bench-") as name:
        scratch = Path(name)
        write_holter(arguments.afpdb, scratch / "long", days=DAYS)
        records = [scratch / "long.hea", arguments.afpdb / "n01.hea"]
        pafline.analyze(records, scratch / "findings", report=False)
        client = create_app(Cohort(scratch / "findings"), TOKEN).test_client()
        openings = [time_opening(client, *pair) for pair in durations_s.items()]
        jumps = [
            [time_jump(client, key, share * (s - 2 * VIEW_S)) for key, s in durations_s.items()]
            for share in np.random.default_rng(0).random(arguments.jumps)
        ]
    long_s, short_s = map(median, zip(*jumps, strict=True))
    print(HEADER)
    print(within(f"a jump in {DAYS} days", long_s, "in 30 minutes", short_s)[1])
    print(within(f"opening {DAYS} days", openings[0], "30 minutes", openings[1])[1])


if __name__ == "__main__":
    main()
