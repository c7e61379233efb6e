import numpy as np
import wfdb

import pafline
from pafline.cli import main
from pafline.datasets.simulation.example import EPISODES_S


def test_the_example_is_a_valid_record_whose_episodes_are_found(tmp_path, capsys):
    assert main(["example", str(tmp_path / "new")]) == 0
    assert "simulated ECG, with AF in minutes 15 to 22 and 40 to 43" in capsys.readouterr().out
    record = wfdb.rdrecord(tmp_path / "new/simulated", physical=False)
    assert [total % 2**16 for total in record.checksum] == record.calc_checksum()
    tables = pafline.analyze(tmp_path / "new", progress=False)
    np.testing.assert_allclose(tables.episodes.select("start_s", "end_s"), EPISODES_S, atol=5)


def test_the_example_replaces_no_file_of_the_user(tmp_path, capsys):
    (tmp_path / "simulated.hea").write_text("mine")
    assert main(["example", str(tmp_path)]) == 1
    assert "simulated.hea: is in the way" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
