"""In Chromium: moving through a recording, on any screen and in either colour scheme."""

import io

import numpy as np
from matplotlib.image import imread


def test_a_reload_and_back_return_to_the_place_the_zoom_and_the_leads(folder, review):
    _, tab = review(folder / "findings")
    tab.open("ecg")
    tab.go_to("1000")
    tab.press("+", "+", "l", "l", "ArrowUp", "2", "ArrowRight")
    deep = tab.place
    assert (deep["leads"], deep["gain"], np.diff(deep["strip"])) == ([1], 2, [20])

    def arrive(move):
        with tab.page.expect_response("**/api/record?*"):
            move()
        tab.press("Shift")
        return tab.place

    assert arrive(tab.page.reload) == deep
    tab.go_to("100")
    elsewhere = tab.place
    assert arrive(tab.page.go_back) == deep
    assert arrive(tab.page.go_forward) == elsewhere
    tab.press("c")
    assert arrive(tab.page.go_back) == elsewhere
    assert not tab.faults


def test_paging_the_wheel_and_typed_times_move_as_in_other_viewers(folder, review):
    _, tab = review(folder / "findings")
    tab.open("ecg")  # from 18:50 to 19:10
    for typed, seconds in {"18:59": 540, "7:05 pm": 900, "18:50:30": 30, "2:30": 150}.items():
        tab.go_to(typed)
        assert tab.place["cursor"] == seconds
    tab.press("PageDown", "PageDown", "PageUp")
    assert tab.place["strip"] == [155, 165]
    for panel in ("ecg", "tachogram", "timeline"):
        before = tab.place
        tab.page.hover(f"#{panel} .u-over")
        tab.page.mouse.wheel(0, 100)
        tab.press("Shift")
        assert tab.place["strip"][0] > before["strip"][0]
        assert round(np.diff(tab.place["view"])[0] - np.diff(before["view"])[0]) == 0
    tab.page.keyboard.down("Control")
    tab.page.mouse.wheel(0, -100)
    tab.page.keyboard.up("Control")
    tab.press("Shift")
    assert np.diff(tab.place["view"]) < 0.9 * np.diff(before["view"])
    tab.press("Home")
    assert tab.place["strip"] == [0, 10]
    tab.open("brief")  # which has no clock, and lasts 20 minutes
    tab.go_to("18:59")
    assert tab.place["cursor"] == 18 * 60 + 59
    assert not tab.faults


FIND_CLIPPED = """() => [...document.querySelectorAll("button, select, input, .panel")]
  .filter((one) => one.checkVisibility() && !one.closest(".scroll"))
  .filter((one) => {
    const { left, right, top, bottom } = one.getBoundingClientRect();
    const corners = [[left + 3, top + 3], [right - 3, bottom - 3]];
    return corners.some((corner) => !one.contains(document.elementFromPoint(...corner)));
  })
  .map((one) => one.id || one.textContent)"""


def test_every_page_fits_a_small_laptop_and_follows_dark_mode(folder, review):
    _, tab = review(folder / "findings", "--reader", "Annabel Lee")
    tab.open("ecg")
    for size in ((1024, 600), (1280, 590)):
        tab.page.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))
        for key in "chr":
            tab.press(key)
            assert tab.page.evaluate(FIND_CLIPPED) == [], (size, key)
    for scheme, ground in (("dark", 0), ("light", 1)):
        tab.page.emulate_media(color_scheme=scheme)
        tab.press("Shift", "Shift")
        grey = imread(io.BytesIO(tab.page.locator("#ecg").screenshot()))[60:-30, 70:-30, :3].mean(2)
        assert abs(np.median(grey) - ground) < 0.2
        assert np.mean(abs(grey - ground) > 0.6) > 0.005  # the trace stands out
    assert not tab.faults
