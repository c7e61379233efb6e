import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from datetime import datetime

import numpy as np
import pytest
from rhythms import simulate_beats, write_rr

import pafline


@pytest.fixture(scope="session")
def analyzed(tmp_path_factory):
    """A simulated ECG with AF from 600 to 900 s, two series of beats, and an empty file.

    The ECG starts at 18:50.
    """
    import wfdb

    folder = tmp_path_factory.mktemp("review")
    holters, beats, fs = folder / "holters", simulate_beats(), 250
    write_rr(holters / "brief.csv", simulate_beats((200, 280)))
    write_rr(holters / "=sinus & <b>.csv", simulate_beats(None))
    (holters / "empty.csv").touch()
    spikes = np.zeros(round(beats.duration_s * fs))
    spikes[np.rint(beats.times_s[1:-1] * fs).astype(int)] = 1.5
    lead = np.convolve(spikes, np.bartlett(15), "same")
    leads = np.column_stack([lead, -lead / 2])
    leads += np.random.default_rng(0).uniform(-0.005, 0.005, leads.shape)
    about = {"fmt": ["16"] * 2, "base_datetime": datetime(2024, 3, 9, 18, 50), "write_dir": holters}
    wfdb.wrsamp("ecg", fs, ["mV"] * 2, ["II", "V1"], leads, **about)
    pafline.analyze(holters, folder / "findings", report=False)
    return folder


@pytest.fixture
def folder(analyzed, tmp_path):
    """A copy of `holters` and `findings`, to change."""
    return shutil.copytree(analyzed, tmp_path / "étude")


@pytest.fixture
def review(browse, tmp_path):
    """Start the command on a folder, and open the address that it prints."""
    from playwright.sync_api import expect
    from review_page import Tab

    (blank := tmp_path / "blank.html").touch()

    def start(folder, *flags):
        command = [sys.executable, "-m", "pafline", "review", str(folder), "--no-browser", *flags]
        server = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(server.kill)
        address = re.search(r"(http://127\.0\.0\.1:\d+/)\S+", server.stdout.readline())
        page, _ = browse(blank)
        stack.callback(page.close)
        faults = []
        page.on("pageerror", faults.append)
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda one: one.url.startswith(address[1]) or faults.append(one.url))
        page.goto(address[0])
        expect(page.locator("#rows tr").first).to_be_visible()
        expect(page.locator("#progress")).to_contain_text("decision")
        expect(page.locator("#progress")).not_to_contain_text("ranking")
        return server, Tab(page, faults)

    with ExitStack() as stack:
        yield start
