"""The service on a real broker, with real programs. The contacts are announced by hand."""

import asyncio
import contextlib
import os
import signal
import sys
import time
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from tests.receiver.rig import Notes, Rigctld, contact, is_alive, utc
from tests.rotator.rig import Process
from tests.servers import free_port, running, until, wait_until
from tests.stations import make_settings, write_station
from tracker.receiver import radio
from tracker.receiver.service import ReceiverService

CONTACT = "tracker/test/contact"


@pytest.fixture
def notes(tmp_path):
    return Notes(tmp_path / "notes")


@pytest.fixture
def serving(tmp_path, broker, listener):
    @contextlib.asynccontextmanager
    async def serve(rehearses=False, **receiver):
        settings = make_settings(tmp_path, mqtt={"url": broker.url}, receiver={"min_free_mb": 0, **receiver})
        service = ReceiverService(rehearses)
        async with running(service.prepare(settings, settings.mqtt)):
            await until(lambda: listener.heard("receiver/state"))
            yield service

    return serve


def state(listener):
    return listener.json("receiver/state")[-1]


def recording(listener):
    return state(listener).get("recordings", [{}])[0]


def fault(listener, code):
    return state(listener).get("faults", {}).get(code)


async def test_it_records_from_the_warm_up_to_the_end_and_then_processes(serving, listener, notes, tmp_path):
    words = ("{pipeline}", "{folder}", "{norad_id}", "{frequency_hz}", "--for={duration_s}", "{start}")
    async with serving(
        command=notes.command(*words),
        after=["cp", "samples", "{satellite}.png"],
        warm_up_s=1,
        params={"pipeline": "raw"},
    ):
        began_s, announced = time.time(), contact(start_s=2, stop_s=4, params={"pipeline": "aqua_db"})
        listener.publish(CONTACT, announced, retain=True)
        await until(lambda: recording(listener).get("after_exit_status") == 0)
    (start,), (end,) = notes.starts, notes.of("asked to end")
    (folder,) = (tmp_path / "passes").iterdir()
    assert start["words"][:4] == ["aqua_db", str(folder), "27424", "8160000000"]
    assert start["words"][4] in ("--for=3", "--for=2") and start["folder"] == str(folder)
    assert folder.name == start["words"][5].replace("-", "").replace(":", "") + "_AQUA"
    assert start["unix_s"] >= began_s + 1 and end["unix_s"] >= began_s + 3.99
    assert (folder / "AQUA.png").read_text() == str(start["pid"])
    assert (recording(listener)["folder"], recording(listener)["exit_status"]) == (str(folder), 0)
    await until(lambda: state(listener)["state"] == "offline")  # the broker has yet to pass it on


async def test_a_withdrawn_contact_ends_a_stubborn_recorder_and_its_children(serving, listener, notes):
    listener.publish(CONTACT, contact(start_s=-100), retain=True)  # under way before the service starts
    async with serving(command=notes.command("stubborn", "children"), stop_timeout_s=0.5):
        (start,) = await until(lambda: notes.starts)
        assert all(map(is_alive, start["children"]))
        listener.publish(CONTACT, b"", retain=True)
        await until(lambda: recording(listener).get("exit_status") == -signal.SIGKILL)
        assert len(notes.of("asked to end")) == 1
        assert not any(map(is_alive, [start["pid"], *start["children"]]))
        assert not fault(listener, "recorder_failed")


async def test_a_loss_of_broker_or_daemon_neither_ends_nor_repeats_a_recording(
    serving, broker, listener, notes
):
    async with serving(command=notes.command()) as service:
        listener.publish(CONTACT, first := contact(start_s=-100), retain=True)
        (start,) = await until(lambda: notes.starts)
        broker.kill()
        await until(lambda: not service._client.connected)
        heard = len(listener.heard("receiver/state"))
        broker.start()
        await until(lambda: len(listener.heard("receiver/state")) > heard)
        listener.publish(CONTACT, contact("TERRA", -3000, -2400), retain=True)  # as after a power cut
        listener.publish(CONTACT, b"{]")
        listener.publish(CONTACT, again := contact(start_s=0, stop_s=640), retain=True)  # a new daemon
        await until(lambda: recording(listener)["stop"] == again["stop"])
        assert notes.starts == [start] and is_alive(start["pid"])
        assert recording(listener)["start"] == first["start"]
    assert not is_alive(start["pid"])


async def test_a_recorder_that_dies_is_started_again_and_overwrites_nothing(
    serving, listener, notes, tmp_path
):
    async with serving(command=notes.command(), after=["touch", "done"]):
        listener.publish(CONTACT, contact())
        (first,) = await until(lambda: notes.starts)
        os.kill(first["pid"], signal.SIGKILL)
        second = (await until(lambda: notes.starts[1:]))[0]
        assert "signal 9" in await until(lambda: fault(listener, "recorder_failed"))
        listener.publish(CONTACT, b"")
        await until(lambda: all(Path(each["folder"], "done").exists() for each in (first, second)))
    assert (tmp_path / first["folder"] / "samples").read_text() == str(first["pid"])
    assert recording(listener)["earlier_folders"] == [first["folder"]]
    assert (recording(listener)["folder"], recording(listener)["starts"]) == (first["folder"] + "-2", 2)


async def test_slow_processing_does_not_hold_up_the_next_contact(serving, listener, notes, tmp_path):
    after = Notes(tmp_path / "after")
    async with serving(command=notes.command("{satellite}"), after=after.command()):
        listener.publish(CONTACT, contact())
        await until(lambda: notes.starts)
        listener.publish(CONTACT, contact("TERRA"))
        await until(lambda: len(notes.starts) == 2 and after.starts)
        assert notes.of("asked to end")[0]["unix_s"] < notes.starts[1]["unix_s"]  # they share one radio
        assert is_alive(after.starts[0]["pid"]) and notes.starts[1]["words"] == ["TERRA"]
    assert not is_alive(after.starts[0]["pid"])


@pytest.mark.parametrize(
    ("receiver", "code", "words"),
    [
        (
            {"command": ["no-such-recorder"]},
            "recorder_failed",
            "no-such-recorder, of receiver.command, is not",
        ),
        ({"command": ["./station.toml"]}, "recorder_failed", "chmod +x"),
        (
            {"command": ["true"], "folder": "station.toml/{start}"},
            "recorder_failed",
            "No recording can be made",
        ),
        ({"command": ["true"], "min_free_mb": 1e9}, "disk_full", "MB free"),
    ],
)
async def test_what_will_spoil_a_recording_is_an_alarm_beforehand(serving, listener, receiver, code, words):
    async with serving(**receiver):
        assert words in await until(lambda: fault(listener, code))


async def test_a_recorder_that_cannot_run_is_quoted(serving, listener, notes):
    async with serving(command=notes.command("die")):
        listener.publish(CONTACT, contact())
        message = await until(lambda: fault(listener, "recorder_failed"))
        assert "status 1" in message and "usb_claim_interface error -6" in message
        assert state(listener)["state"] == "failed"


async def test_output_is_logged_and_bounded(serving, listener, notes):
    with capture_logs() as logs:
        async with serving(command=notes.command("flood")):
            listener.publish(CONTACT, contact())
            await until(lambda: sum(line["event"] == "output" for line in logs) >= 200)
            await asyncio.sleep(0.3)
    lines = [line["line"] for line in logs if line["event"] == "output"]
    assert lines[0].startswith("sample sample") and len(lines) < 300 and max(map(len, lines)) <= 500
    assert next(line for line in logs if line["event"] == "output left out")["bytes"] > 1e6


@pytest.mark.parametrize("asked", [False, True])
async def test_a_rehearsal_runs_nothing_unless_asked(serving, listener, notes, asked):
    status = {"mode": "track", "target": "AQUA", "alarms": [], "state": "auto", "instance": "a"}
    async with serving(asked, command=notes.command("{satellite}")):
        listener.publish(CONTACT, contact(start_s=-90_000, stop_s=-89_000, simulated=True))
        listener.publish("tracker/test/status", status | {"time": utc(-89_500), "simulated": True})
        if asked:
            await until(lambda: notes.starts)
        else:
            listener.publish(CONTACT, contact(simulated=True))  # at the real time, too
            await asyncio.sleep(0.5)
        listener.publish(CONTACT, contact("TERRA"))
        await until(lambda: notes.starts and notes.starts[-1]["words"] == ["TERRA"])
    assert len(notes.starts) == 1 + asked


async def test_a_rehearsal_ends_the_wait_for_a_real_contact(serving, listener, notes):
    async with serving(command=notes.command(), warm_up_s=0) as service:
        listener.publish(CONTACT, contact(start_s=3600, stop_s=4000))
        await until(lambda: service._contact)
        listener.publish(CONTACT, contact(simulated=True))
        await until(lambda: service._contact is None)


async def test_the_radio_follows_the_daemons_doppler_and_comes_back(serving, listener, tmp_path, monkeypatch):
    monkeypatch.setattr(radio, "_GRACE_S", 0.2)
    with Rigctld(tmp_path) as rig:
        async with serving(rigctld=rig.address, lo_hz=7e9, signal="rigctld"):
            reading = (await until(lambda: listener.json("signal")))[0]  # between contacts too, for Sun scans
            assert reading["locked"] is False and not rig.tunings
            listener.publish(CONTACT, contact(start_s=-1, doppler=[(0, 150e3), (600, 150e3)]))
            await until(lambda: rig.tunings and rig.tunings[-1][1] == 1_160_150_000)
            biased = {"time": utc(0), "target": "AQUA", "frequency_hz": 8160e6, "doppler_hz": 143e3}
            listener.publish("tracker/test/doppler", biased)
            await until(lambda: rig.tunings[-1][1] == 1_160_143_000)
            rig.kill()
            assert rig.address in await until(lambda: fault(listener, "radio_failed"))
            await until(lambda: state(listener).get("untuned"))
            count = len(rig.start().tunings)
            await until(lambda: len(rig.tunings) > count and not fault(listener, "radio_failed"))


async def test_a_radio_with_no_level_is_still_tuned(serving, listener, monkeypatch):
    """As SDR++ does, it knows only F and f."""
    monkeypatch.setattr(radio, "_GRACE_S", 0.2)
    tuned, port = [], free_port()

    async def answer(reader, writer):
        async for line in reader:
            tuned.extend(line.split()[1:] if line.startswith(b"F") else [])
            writer.write(b"RPRT 0\n" if line.startswith(b"F") else b"RPRT 1\n")
        writer.close()

    async with (
        await asyncio.start_server(answer, "127.0.0.1", port),
        serving(rigctld=f"127.0.0.1:{port}", signal="rigctld"),
    ):
        listener.publish(CONTACT, contact(doppler=[(0, 0), (600, -1.2e6)]))
        assert "does not give its level" in await until(lambda: fault(listener, "radio_failed"))
        await until(lambda: len(set(tuned)) > 3)
        assert not state(listener).get("untuned")
    assert not listener.heard("signal")


def test_a_reload_keeps_the_recording_and_a_killed_service_leaves_no_second(
    tmp_path, broker, listener, notes
):
    config = write_station(tmp_path, mqtt={"url": broker.url}, receiver={"command": notes.command()})
    listener.publish(CONTACT, contact(), retain=True)
    with Process(tmp_path, "receiver", "--config", config, CREDENTIALS_DIRECTORY="/nowhere") as service:
        (first,) = wait_until(lambda: notes.starts)
        assert not {"CREDENTIALS_DIRECTORY", "NOTIFY_SOCKET"} & set(first["environment"])
        service.popen.send_signal(signal.SIGHUP)
        wait_until(lambda: service.log.count("broker connected") == 2)
        assert notes.starts == [first] and is_alive(first["pid"])
        service.popen.kill()
    wait_until(lambda: state(listener)["state"] == "offline")
    with Process(tmp_path, "receiver", "--config", config) as service:
        second = wait_until(lambda: notes.starts[1:])[0]
        assert not is_alive(first["pid"])
        assert service.end() == 0 and not is_alive(second["pid"])


async def test_a_second_service_is_refused(serving, tmp_path):
    async with serving(command=[sys.executable]) as service:
        with pytest.raises(Exception, match="Another tracker receiver"):
            await ReceiverService().prepare(service._settings, service._settings.mqtt)
