"""Simulated databases with the names, rates, counts and lengths of cpsc2021, afdb and mitdb.

A record is a random sequence of its person's few simulated blocks, with fresh noise. That is quick
to make and costs the workflow what real records do, but any score on it means nothing.
"""

import numpy as np

from pafline.datasets.simulation.simulator import Heart, simulate_record
from pafline.workflow.layout import SIMULATED_MARK

BLOCK_S, BLOCKS = 10, 6  # of each rhythm, for each person
# Records, people, segments of 5 s and the share of AF. The counts are those of Bao et al. 2022.
CPSC2021 = {
    "non": (732, 53, 421_022, 0.0),
    "persistent": (475, 24, 212_098, 1.0),
    "paroxysmal": (229, 23, 65_920, 0.3),
}
BEAT, RHYTHM, NOTE = (code << 10 for code in (1, 28, 63))  # in WFDB's annotation files


def write_databases(folder, share):
    """`share` shortens every record."""
    rng, person = np.random.default_rng(0), 0
    for name in ("cpsc2021", "afdb", "mitdb"):
        (folder / name).mkdir(parents=True)
        (folder / name / SIMULATED_MARK).touch()
    for kind, (records, people, segments, af_share) in CPSC2021.items():
        weights = rng.lognormal(0, 0.8, records)  # from minutes to hours
        lengths_s = np.maximum(share * 5 * segments * weights / weights.sum(), 6 * BLOCK_S)
        for own in np.array_split(lengths_s, people):
            blocks, person = simulate_blocks(200, rng), person + 1
            for number, length_s in enumerate(own):
                path = folder / "cpsc2021" / f"data_{person}_{number}"
                comment = f"{kind} atrial fibrillation"
                write_record(path, blocks, 200, length_s, af_share, rng, comment)
    for number in range(23):
        path, blocks = folder / "afdb" / f"{number:05}", simulate_blocks(250, rng)
        write_record(path, blocks, 250, share * 36_823, 0.4, rng)
        path.with_suffix(".qrs").write_bytes(path.with_suffix(".atr").read_bytes())
    for number in range(48):
        path, blocks = folder / "mitdb" / str(100 + number), simulate_blocks(360, rng)
        write_record(path, blocks, 360, max(share * 1805, 120), 0.6 * (number < 8), rng)


def simulate_blocks(fs, rng):
    """Those of sinus rhythm, then those of AF."""
    heart = Heart(mean_rr_s=rng.uniform(0.7, 1.0), atrial_ectopy=0.01)
    rhythms = [()] * BLOCKS + [[(0, BLOCK_S)]] * BLOCKS
    return [simulate_record(heart, BLOCK_S, fs, rng, episodes) for episodes in rhythms]


def write_record(path, blocks, fs, length_s, af_share, rng, comment="simulated"):
    count = round(length_s / BLOCK_S)
    is_af = (rng.random(count) < af_share).repeat(12)[:count]  # in steps of two minutes
    if 0 < af_share < 1:
        is_af[:2] = False, True
    chosen = rng.integers(0, BLOCKS, count) + BLOCKS * is_af
    digital = np.array([block.leads_mv.T * 200 for block in blocks]).astype("<i2")[chosen]
    (digital + rng.integers(-2, 3, digital.shape, np.int8)).tofile(path.with_suffix(".dat"))
    leads = [f"{path.name}.dat 16 200 16 0 0 0 0 {lead}" for lead in ("I", "II")]
    header = [f"{path.name} 2 {fs} {count * BLOCK_S * fs}", *leads, f"# {comment}", ""]
    path.with_suffix(".hea").write_text("\n".join(header))

    # wfdb.wrann would take minutes over these millions of beats. A word is a code and a step.
    words, last = [], 0
    for place, block in enumerate(chosen):
        if place == 0 or is_af[place] != is_af[place - 1]:
            note = b"(AFIB\0" if is_af[place] else b"(N"
            words.append([RHYTHM, NOTE | len(note), *np.frombuffer(note, "<u2")])
        samples = ((place * BLOCK_S + blocks[block].beat_times_s) * fs).astype(int)
        words.append(BEAT | np.diff(samples, prepend=last))
        last = samples[-1]
    np.concatenate([*words, [0]]).astype("<u2").tofile(path.with_suffix(".atr"))
