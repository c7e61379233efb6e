"""The review page in Chromium, with the moves that a reader makes."""

import csv

from playwright.sync_api import expect

expect.set_options(timeout=60_000)


def read_rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


class Tab:
    def __init__(self, page, faults):
        self.page, self.faults = page, faults

    def settle(self):
        """Wait until the page has what it shows, and takes keys again."""
        expect(self.page.locator("body")).to_have_attribute("aria-busy", "false")

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.page.evaluate("new Promise(requestAnimationFrame)")
            self.settle()

    def open(self, record):
        self.press("c")
        self.page.get_by_role("button", name=record, exact=True).click()
        expect(self.page.locator("#name")).to_have_text(record)
        self.settle()

    def go_to(self, moment):
        self.press("g")
        self.page.keyboard.type(moment)
        self.press("Enter")

    def drag(self, panel, start, end):
        """From one share of the panel's width to another."""
        box = self.page.locator(f"#{panel} .u-over").bounding_box()
        y = box["y"] + box["height"] / 2
        self.page.mouse.move(box["x"] + start * box["width"], y)
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + end * box["width"], y, steps=3)
        self.page.mouse.up()
        self.press("Shift")

    @property
    def burden(self):
        return float(self.page.inner_text("#burden").rstrip("%")) / 100

    def text(self, name):
        return self.page.inner_text(f"#{name}")

    def notice(self):
        """What happens when a person comes back to the window."""
        with self.page.expect_response("**/api/queue?*"):
            self.page.evaluate("dispatchEvent(new Event('focus'))")
        self.press("Shift")

    @property
    def place(self):
        """What the page shows, from its own state."""
        return self.page.evaluate(
            """async () => {
              const address = document.querySelector("script[type=module]").src;
              const { state } = await import(address.replace("main.js", "state.js"));
              const { page, cursor, strip, view, leads, gain } = state;
              const round = (seconds) => Math.round(seconds * 100) / 100;
              const spans = { strip: strip.map(round), view: view.map(round) };
              return { page, leads, gain, cursor: round(cursor), ...spans };
            }"""
        )
