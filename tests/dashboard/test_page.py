"""The page in headless Chromium, fed made-up messages through Mosquitto."""

import math
import re
import subprocess
import sys

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from tests.dashboard import scenes
from tests.dashboard.conftest import PHONE, WALL, Dashboard
from tests.dashboard.scenes import publish, status
from tracker.dashboard import board
from tracker.protocol.messages import Alarm, Direction, OrbitInfo, RotatorState, Window

MARKUP = "<script>alert(1)</script><img src=x onerror=alert(2)>"
# The least contrast between any text and the panel under it, as WCAG defines contrast.
CONTRAST = """() => {
  const pen = document.createElement("canvas").getContext("2d", { willReadFrequently: true });
  const light = (colour) => {
    pen.fillStyle = colour;
    pen.fillRect(0, 0, 1, 1);
    const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map((v) => ((v / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  return Math.min(...[...document.querySelectorAll("h1, h2, p, td, th, dt, b, strong, .flag")].map((node) => {
    const panel = node.closest("section, .tile, .verdict, .banner, body");
    const ratio = light(getComputedStyle(node).color) / light(getComputedStyle(panel).backgroundColor);
    return Math.max(ratio, 1 / ratio);
  }));
}"""


@pytest.fixture
def shown(page, dashboard, listener):
    """A lone station in mid-pass."""
    publish(listener, retain=True, **scenes.retained())
    for at_s in range(330, 341):
        publish(listener, status=status(at_s))
    page.goto(dashboard.address)
    expect(page.locator(".verdict strong")).to_have_text("On target")
    return page


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def overflow_px(page):
    return page.evaluate(
        "[document.body.scrollWidth - innerWidth, document.documentElement.scrollHeight - innerHeight]"
    )


def test_a_pass_from_its_middle_to_its_report(shown, listener):
    for panel, text in {
        "#now": "2026-03-0110:05:4",  # the station's UTC, not the browser's date or zone
        "#countdown": "Pass ends in04:",
        "#error-now": "0.055°measured",
        "#clock": "offset +12 ms",
        "#schedule": "TERRA10:28:20",
        "#orbits": "METOP-Cweather.tle40.1 h",
        "#reports": "predicted",
        "#plan": "orbit (largest)",
    }.items():
        expect(shown.locator(panel)).to_contain_text(text)
    assert shown.locator("#error .plot .measured").get_attribute("d").count("L") == 10

    alarm = scenes.alarm("rotator_stall", "The rotator has stalled.")
    publish(listener, report=scenes.report(outcome="interrupted"))  # by a restart, and taken up again
    publish(listener, status=status(341, actual=Direction(90, 45), error_deg=20, alarms=[alarm]))
    expect(shown.locator(".verdict strong")).to_have_text("Off target")
    expect(shown.locator("#reports tbody tr")).to_have_count(3)
    expect(shown.locator("#alarms")).to_contain_text(f"{alarm.message}Cure: {alarm.cure}")
    expect(shown.locator("#error")).to_contain_text("off scale, to 20.0°")
    dome = shown.locator("#sky .dome")
    (x, y), radius = centre(dome), dome.bounding_box()["width"] / 2
    for kind, (az_deg, el_deg) in {
        "actual": (90, 45),
        "commanded": scenes.direction(341),
        "sun": (204, 31),
    }.items():
        out, turn = radius * (1 - el_deg / 90), math.radians(az_deg)
        expected = (x + out * math.sin(turn), y - out * math.cos(turn))
        assert centre(shown.locator(f"#sky .plot .{kind}")) == pytest.approx(expected, abs=3)

    publish(listener, plan=b"", report=scenes.report(), status=status(700, mode="slew", error_deg=None))
    expect(shown.locator("#countdown")).to_contain_text("Next pass in16:")
    expect(shown.locator("#error")).to_contain_text("Last pass: AQUA")
    expect(shown.locator("#reports tbody tr")).to_have_count(4)


def test_the_signal_and_what_an_operator_left_standing(shown, listener):
    publish(listener, doppler=scenes.doppler(), status=status(341, autotrack=scenes.AUTOTRACK))
    for panel, text in {
        "#signal-now": "dBlocked; recording",
        "#bias": "Autotrack0.310°± 0.020°; locked",
        "#sky": "Range912 km",
        "#mount": "Cable wrap +57°213° from its limitController followingdelay 240 ms, step 0.10°",
        "#reports": "96.0 sno lock 80 s, keyhole 16 s",
    }.items():
        expect(shown.locator(panel)).to_contain_text(text)
    assert shown.locator("#signal .plot .level").get_attribute("d").count("L") == 11

    refusing = RotatorState("refusing", reason="mask", detail="The way crosses a mask.")
    for at_s in range(342, 346):
        lost = status(at_s, signal=scenes.NO_SIGNAL, offset=Direction(0, 1.5), order="track")
        publish(listener, status=lost, **{"rotator/state": refusing})
    expect(shown.locator(".verdict strong")).to_have_text("No signal")
    expect(shown.locator("#signal .plot .unlocked")).to_have_count(1)
    expect(shown.locator("#banners")).to_contain_text("Standing order: track")
    expect(shown.locator("#banners")).to_contain_text("Standing offset: az 0.00°, el +1.50°")
    expect(shown.locator("#mount")).to_contain_text("The way crosses a mask.")

    stowed = [(at_s, 0, 90, None, 60) for at_s in range(0, 600, 10)]
    missed = scenes.report(outcome="missed", tracked_s=0, trace=stowed, causes={"manual_order": 600})
    publish(listener, plan=b"", report=missed, status=status(700, mode="stow", error_deg=None))
    expect(shown.locator("#reports")).to_contain_text("missed, manual order 600 s")
    expect(shown.locator("#sky .plot .end")).to_have_count(0)


def test_the_overview_shows_each_antennas_sky_signal_and_passes(page, dashboard, listener):
    for name, signal in (("north", scenes.NO_SIGNAL), ("south", None)):
        publish(listener, name, **scenes.retained(name.upper()), status=status(signal=signal))
    page.goto(dashboard.address)
    expect(page.locator(".card").first).to_contain_text("No signalAQUA0.055°−71.0 dB, none for 42 s")
    expect(page.locator(".card").last).to_contain_text("On target")
    for mark in ("mask", "planned", "dish"):
        expect(page.locator(f".thumbnail .{mark}")).to_have_count(2)
    expect(page.locator("#antennas")).to_contain_text(re.compile("north.*NORTH.*TERRA.*south.*SOUTH"))
    publish(listener, "south", plan=b"")
    expect(page.locator(".thumbnail .planned")).to_have_count(1)
    page.set_viewport_size(PHONE)
    assert overflow_px(page)[0] <= 0


def test_every_break_in_the_chain_is_named_and_nothing_stays_green(
    shown, dashboard, broker, listener, monkeypatch
):
    def says(banner, verdict):
        expect(shown.locator("#banners")).to_contain_text(banner)
        expect(shown.locator(".verdict strong")).to_have_text(verdict)
        expect(shown.locator("#alarms")).to_contain_text("Not known")

    with monkeypatch.context() as patch:
        patch.setattr(board, "STALE_S", 0)
        says("fallen silent. Check it, and its way to the broker. What follows is as of", "No fresh data")
    expect(shown.locator(".verdict strong")).to_have_text("On target")

    dashboard.__exit__()
    says("server does not answer", "Unknown")
    with Dashboard(broker.url, dashboard.port):
        publish(listener, status=status(350))
        expect(shown.locator(".verdict strong")).to_have_text("On target")
        publish(listener, availability=b"offline")
        says("daemon is offline", "Offline")
        broker.kill()
        says("not on the broker", "Unknown")


def test_a_request_that_hangs_does_not_leave_the_page_looking_live(shown):
    unanswered = []
    shown.route("**/state?*", lambda route: unanswered.append(route))
    # Sooner than the request itself is given up.
    expect(shown.locator(".verdict strong")).to_have_text("Unknown", timeout=25_000)
    for route in unanswered:
        route.abort()


def test_markup_stays_text_and_long_names_break_no_layout(page, dashboard, listener):
    name, text = "<img src=x>&a=%41", MARKUP + "W" * 300
    parts = scenes.retained(text)
    parts["clock"] = replace(parts["clock"], detail=text)
    parts["plan"] = replace(parts["plan"], notes=[text], budget={"costs": [{"cause": text}, 7], "advice": {}})
    parts["report"] = replace(parts["report"], outcome=text, alarms=[text])
    parts["schedule"] = replace(
        parts["schedule"], maintenance=[Window("?", "", text)], orbits=[OrbitInfo(text, text, text, None)]
    )
    publish(listener, name, **parts, status=status(target=text, state=text, alarms=[Alarm(*[text] * 4)]))
    page.goto(dashboard.address + "#all")
    page.locator(".card", has_text="<script>").click()
    expect(page.locator("h1")).to_have_text(name)
    for panel in (".verdict", "#alarms", "#plan", "#clock", "#schedule", "#orbits", "#reports"):
        expect(page.locator(panel)).to_contain_text(MARKUP)
    assert page.locator("main script, main img, h1 img").count() == 0
    page.set_viewport_size(PHONE)
    assert overflow_px(page)[0] <= 0


def test_it_fits_a_wall_and_a_phone_and_is_legible_in_both_themes(shown, listener):
    alarms = [scenes.alarm(code, "Something is wrong.") for code in ("wind", "rotator_lag", "orbit_stale")]
    worst = status(341, alarms=alarms, error_deg=1, offset=Direction(0, 1), autotrack=scenes.AUTOTRACK)
    publish(listener, schedule=scenes.schedule(scenes.DOZEN), doppler=scenes.doppler(), status=worst)
    expect(shown.locator("#schedule .plot .label")).to_have_text(sorted(scenes.DOZEN))
    expect(shown.locator(".alarm")).to_have_count(3)
    for size in (WALL, {"width": 1366, "height": 768}):
        shown.set_viewport_size(size)
        shown.reload()
        expect(shown.locator("#orbits td").first).to_be_in_viewport()
        assert overflow_px(shown) == [0, 0]
    shown.set_viewport_size(PHONE)
    expect(shown.locator(".alarm").first).to_be_in_viewport()
    assert overflow_px(shown)[0] <= 0

    backgrounds = []
    for scheme in ("light", "dark"):
        shown.emulate_media(color_scheme=scheme)
        backgrounds.append(shown.evaluate("getComputedStyle(document.body).backgroundColor"))
        assert shown.evaluate(CONTRAST) >= 4.5
    assert backgrounds[0] != backgrounds[1]
    shown.click("#theme")
    shown.reload()
    expect(shown.locator("body")).to_have_css("background-color", backgrounds[0])


def test_fifty_stations_fit_the_overview(page, dashboard, listener):
    page.goto(dashboard.address)
    expect(page.locator("#overview")).to_contain_text("No station is on the broker yet")
    info = scenes.retained()["info"]
    for number in range(50):
        publish(listener, f"dish-{number}", info=info, status=status(error_deg=0.5 if number == 7 else 0.1))
    expect(page.locator(".card h2")).to_have_text([f"dish-{number}" for number in range(50)])
    expect(page.locator("#badges")).to_have_text("1 to look at")
    assert overflow_px(page) == [0, 0]
    page.locator(".card", has_text="Off target").click()
    expect(page.locator("h1")).to_have_text("dish-7")
    page.click("#all")
    expect(page.locator(".card").first).to_be_visible()


def test_the_demo_prints_the_address_of_a_page_that_shows_its_pass(page):
    command = [sys.executable, "-m", "tracker", "demo", "--speed", "12"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            page.goto(
                next(word for line in demo.stdout for word in line.split() if word.startswith("http://"))
            )
            expect(page.locator(".verdict")).to_contain_text("On targetRADARSAT-1", timeout=120_000)
            expect(page.locator("#badges")).to_contain_text("Rehearsal ×12")
            expect(page.locator("#now")).to_contain_text("2004-04-22")
            expect(page.locator("#error .plot .measured")).to_have_attribute("d", re.compile("L"))
            for mark in ("planned", "commanded", "actual", "sun"):
                expect(page.locator(f"#sky .plot .{mark}")).to_be_visible()
        finally:
            demo.terminate()
            demo.communicate()
