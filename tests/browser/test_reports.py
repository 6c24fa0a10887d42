"""Reports in a real browser: zoom, values on hover, names that stay text, and print."""

import csv
import re

import pytest
from conftest import DEMO, NAME

COMMANDS = ["fit", "validate", "limits", "compare", "pack", "eis", "ird", "track"]
# The width of A4 within the page's margins, in CSS pixels.
A4_WIDTH = 703


def drag(page, plot, start, end):
    """Drags between two shares of a plot's x axis, and leaves the pointer in its middle."""
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    left, _, right, _ = map(float, plot.locator(".data").get_attribute("data-box").split())
    scale = box["width"] / plot.evaluate("plot => plot.firstChild.viewBox.baseVal.width")

    def move(share):
        x = box["x"] + scale * (left + share * (right - left))
        page.mouse.move(x, box["y"] + box["height"] / 2)

    move(start)
    page.mouse.down()
    move(end)
    page.mouse.up()
    move(0.5)


def reading(plot, label):
    """The number that follows a label in the box of values."""
    found = re.search(rf"{label}:? ([−\d.]+)", plot.locator(".tip").inner_text())
    return float(found[1].replace("−", "-"))


def test_a_record_of_hours_zooms_to_one_pulse_and_shows_its_measured_voltage(report, reports):
    with open(reports / "fit/pulses.csv", newline="") as file:
        pulses = [row for row in csv.DictReader(file) if float(row["duration_s"]) < 60]
    pulse = pulses[len(pulses) // 2]
    length_s = float(pulse["duration_s"])
    middle_s = float(pulse["start_s"]) + length_s / 2

    page = report("fit")
    page.evaluate("document.querySelectorAll('details').forEach(group => group.open = true)")
    plot = page.locator("figure.wide .plot").first
    low_s, high_s, _ = (
        3600 * float(h) for h in plot.locator(".data").get_attribute("data-x").split()
    )
    while high_s - low_s > 5 * length_s:
        share = (middle_s - low_s) / (high_s - low_s)
        drag(page, plot, share - 0.1, share + 0.1)
        reach_s = 0.1 * (high_s - low_s)
        low_s, high_s = middle_s - reach_s, middle_s + reach_s

    time_s = reading(plot, "Test time")
    assert abs(time_s - middle_s) < length_s / 4
    with open(DEMO / "pulses.csv", newline="") as file:
        row = min(csv.DictReader(file), key=lambda row: abs(float(row["Test Time / s"]) - time_s))
    assert reading(plot, "measured") == pytest.approx(float(row["Voltage / V"]), abs=0.003)
    assert page.locator(".is-zoomed").count() == 2, "the record's errors follow"
    plot.get_by_role("button", name="Show all").click()
    assert page.locator(".is-zoomed").count() == 0


@pytest.mark.parametrize("command", COMMANDS)
def test_plots_zoom_without_an_error_and_names_stay_text(report, reports, command):
    page = report(command)
    page.evaluate("document.querySelectorAll('details').forEach(group => group.open = true)")
    plots = page.locator(".zooms").all()
    assert plots
    for plot in plots[:: 1 + len(plots) // 6]:
        drag(page, plot, 0.2, 0.8)
        assert plot.locator(".zoomed").is_visible() and plot.locator(".tip").is_visible()
        assert "NaN" not in plot.locator(".zoomed").inner_html()
    assert page.locator("img").count() == 0 and page.locator("script").count() == 1
    assert NAME in page.inner_text("main") or command in ("eis", "ird", "track")
    assert (reports / command / "report.html").stat().st_size < 3e6


def test_the_verdict_is_on_the_first_screen(report):
    verdict = report("fit").locator(".verdict")
    box = verdict.bounding_box()
    assert box["y"] + box["height"] < 800
    assert "unseen record" in verdict.inner_text() and verdict.locator("ol li").count() <= 3


@pytest.mark.parametrize("command", COMMANDS)
def test_print_loses_no_column_and_no_folded_section(report, command):
    page = report(command)
    page.set_viewport_size({"width": A4_WIDTH, "height": 1000})
    page.emulate_media(media="print")
    lost = page.evaluate(
        """width => [...document.querySelectorAll('td, th, figure, li')]
            .filter(part => !part.checkVisibility() || part.getBoundingClientRect().right > width)
            .map(part => part.textContent.slice(0, 40))""",
        A4_WIDTH,
    )
    assert not lost
