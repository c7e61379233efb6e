"""The pages of `pafline analyze`, in a real browser."""

import base64
import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from rhythms import AF_S, simulate_beats

import pafline
from pafline.analysis.pages.density import draw_density
from pafline.analysis.pages.units import say_duration, say_share
from pafline.recordings import Signal

MARKUP = '<img src=x onerror="console.log(1)"> & #1?'
PX_PER_MM = 96 / 25.4


def simulate_ecg(beats, fs=250):
    """A spike of 1.5 mV at each beat."""
    spikes = np.zeros(round(beats.duration_s * fs))
    spikes[np.rint(beats.times_s[1:-1] * fs).astype(int)] = 1.5
    noise = np.random.default_rng(0).uniform(-0.005, 0.005, spikes.size)
    return Signal.from_array(np.convolve(spikes, np.bartlett(15), "same") + noise, fs)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder, ecg = tmp_path_factory.mktemp("report"), simulate_ecg(simulate_beats())
    strip = simulate_ecg(simulate_beats(af_s=None, duration_s=10))
    recordings = {
        "ecg": ecg,
        "day": simulate_beats((30_000, 50_000), 86_400),
        "strip": replace(strip, calibrated=False),
        "flat": Signal.from_array(np.zeros(5000), 250),
        "gone": folder / "gone.edf",
        MARKUP: replace(strip, names=(MARKUP,), notes=(MARKUP,)),
    }
    pafline.analyze(recordings, folder)
    return folder


@pytest.mark.parametrize("width", [1200, 360])
def test_every_page_stands_alone_and_fits_the_screen(out, browse, width):
    paths = sorted(out.rglob("*.html"))
    assert len(paths) == 6
    for path in paths:
        page, faults = browse(path, width)
        text = page.inner_text("body")
        assert not faults
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert text.count("no medical device") == 1
        assert not {"nan", "nan%", "None", "inf"} & set(text.split())
        assert path.stat().st_size < 500_000
        page.close()


def test_the_cohort_lists_failures_and_leads_to_names_that_stay_text(out, browse):
    page, faults = browse(out / "report.html")
    assert page.locator("#failures td:first-child").all_inner_texts() == ["flat", "gone"]
    page.get_by_role("button", name="AF burden").click()
    assert page.locator("#records td:first-child").all_inner_texts()[:2] == ["ecg", "day"]
    page.get_by_role("link", name=MARKUP).click()
    assert page.inner_text("h1") == f"Record {MARKUP}"
    assert page.inner_text("#recording .notice") == MARKUP
    assert not page.locator("img").count()
    page.get_by_role("link", name="All recordings").click()
    assert page.inner_text("h1") == "Analysis of 6 recordings"
    assert not faults


@pytest.mark.parametrize("width", [1200, 360])
def test_a_strip_is_true_to_scale(out, browse, width):
    page, _ = browse(out / "records/ecg.html", width)
    pieces = page.locator(".paper").first.locator(".trace")
    boxes = pieces.evaluate_all("paths => paths.map(path => path.getBoundingClientRect().toJSON())")
    assert sum(box["width"] for box in boxes) / PX_PER_MM == pytest.approx(10 * 25, abs=0.5)
    assert boxes[0]["height"] / PX_PER_MM == pytest.approx(1.5 * 10, abs=0.5)
    assert (boxes[0]["y"] == pytest.approx(boxes[1]["y"], abs=5)) == (width > 1000)
    scales = page.eval_on_selector(".paper .fine", "p => [p.getScreenCTM().a, p.getScreenCTM().d]")
    assert scales == pytest.approx([PX_PER_MM, PX_PER_MM], rel=1e-3)


def test_the_timeline_puts_the_episode_at_its_time(out, browse):
    page, _ = browse(out / "records/ecg.html")
    whole, episode = (page.locator(f".span.{c}").first.bounding_box() for c in ("calm", "af"))
    edges_px = np.array([episode["x"], episode["x"] + episode["width"]]) - whole["x"]
    assert edges_px / whole["width"] * 1200 == pytest.approx(AF_S, abs=15)


def test_each_kind_of_record_gets_its_pictures(out, browse):
    day, strip = (browse(out / f"records/{name}.html")[0] for name in ("day", "strip"))
    titles = " ".join(day.locator(".head b").all_inner_texts())
    for title in ("Timeline", "Burden by hour", "Tachogram", "Onset at", "Poincaré", "spectrum"):
        assert title in titles
    assert "RMSSD" in day.inner_text("#variability")
    assert day.inner_text("#risk").count("What drove it") == 2
    assert "AF was found" in day.inner_text("header")
    assert "uncalibrated" in strip.inner_text("#ECG figcaption")


def test_one_record_is_its_own_report(tmp_path):
    pafline.analyze(simulate_beats(), tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Tachogram" in page
    assert "All recordings" not in page


def test_a_crowded_place_is_darker():
    uri = draw_density(np.array([0.0, 1, 1, 1]), np.array([0.0, 1, 1, 1]), (4, 3), "af")
    opacity = imread(io.BytesIO(base64.b64decode(uri.partition(",")[2])))[..., 3]
    assert np.argwhere(opacity).tolist() == [[0, 0], [2, 3]]
    assert opacity[2, 3] > opacity[0, 0]


def test_rounding_hides_no_af():
    assert [say_share(x) for x in (0, 1e-5, 0.25, 0.99999, 1)] == [
        "0%",
        "< 0.1%",
        "25%",
        "> 99.9%",
        "100%",
    ]
    assert [say_duration(x) for x in (0, 59.99, 3599.9, 86_400, 864_000)] == [
        "0 s",
        "1 min",
        "1 h",
        "24 h",
        "10 d",
    ]
