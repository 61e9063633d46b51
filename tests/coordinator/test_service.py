"""Two real daemons and a real coordinator on Mosquitto, in a crowded hour."""

import contextlib
import itertools
import signal
import subprocess
import sys

from tests.daemon.live import Daemon, write_live_station
from tests.servers import PATIENCE_S, wait_until
from tests.stations import write_station


def write_site(folder, url, others=40):
    """Antennas `a` and `b`, at one site and on the same orbits."""
    first = write_live_station(folder / "a", url, others, station={"name": "a"}, schedule={"ahead_hours": 1})
    second = folder / "b" / "station.toml"
    second.parent.mkdir()
    second.write_text(
        first.read_text().replace('name = "a"', 'name = "b"').replace("now.tle", "../a/now.tle")
    )
    return first, second


@contextlib.contextmanager
def coordinator(*configs, **options):
    words = [word for config in configs for word in ("--config", config)]
    with subprocess.Popen([sys.executable, "-m", "tracker", "coordinate", *words], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def last(listener, station, leaf):
    heard = listener.heard(f"{station}/{leaf}")
    return heard[-1].json if heard else {}


def coming(listener, station):
    """The contacts that no daemon is committed to yet."""
    return last(listener, station, "schedule").get("passes", [])[1:]


def seconds_twice(listener):
    return [
        (first, second)
        for first, second in itertools.product(coming(listener, "a"), coming(listener, "b"))
        if first["satellite"] == second["satellite"]
        and first["start"] < second["stop"]
        and second["start"] < first["stop"]
    ]


def test_a_crowded_hour_is_shared_and_goes_on_when_an_antenna_and_then_the_coordinator_die(
    broker, listener, cli, tmp_path
):
    configs = write_site(tmp_path, broker.url)
    with Daemon(configs[0]) as a, Daemon(configs[1]) as b:
        wait_until(lambda: len(seconds_twice(listener)) > 2)
        alone = {each["satellite"] for each in coming(listener, "b")}
        with coordinator(*configs) as process:
            wait_until(lambda: all(last(listener, it, "schedule").get("coordinated") for it in "ab"))
            wait_until(lambda: not seconds_twice(listener))
            shared = {it: {each["satellite"] for each in coming(listener, it)} for it in "ab"}
            assert shared["a"] | shared["b"] > alone and alone - shared["b"]

            a.end(signal.SIGKILL)
            wait_until(
                lambda: {each["satellite"] for each in coming(listener, "b")} & (shared["a"] - shared["b"])
            )
            assert last(listener, "b", "schedule")["coordinated"]
            process.kill()
        wait_until(lambda: not last(listener, "b", "schedule").get("coordinated"), 2 * PATIENCE_S)
        assert coming(listener, "b") and last(listener, "b", "pointing")["target"] == "POLAR"
        events = listener.json("b/event")
        assert [it["kind"] for it in events if it["target"] == "POLAR" and it["kind"] != "upcoming"] == [
            "aos"
        ]
        for action, count in (("book", 1), ("unbook", 0)):
            assert cli("ctl", "--config", configs[1], action, "POLAR", "next").out == "ok\n"
            wait_until(lambda count=count: len(last(listener, "b", "schedule").get("bookings", [])) == count)
        assert b.end() == 0


def test_it_needs_two_antennas_with_their_own_names(cli, tmp_path):
    first, second = write_station(tmp_path / "a"), write_station(tmp_path / "b")
    assert "two antennas or more" in cli("coordinate", "--config", first, "--config", first).err
    outcome = cli("coordinate", "--stations", tmp_path)
    assert outcome.code == 2 and str(second) in outcome.err and "its own station.name" in outcome.err
