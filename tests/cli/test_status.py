from tests.dashboard import scenes
from tests.stations import write_station
from tracker.protocol.messages import RotatorState


def test_status_shows_the_signal_the_order_the_controller_and_the_last_loss(tmp_path, cli, broker, listener):
    parts = scenes.retained() | {
        "availability": b"offline",
        "status": scenes.status(signal=scenes.NO_SIGNAL, order="track", autotrack=scenes.AUTOTRACK),
        "rotator/state": RotatorState("refusing", reason="mask", detail="The way crosses a mask."),
    }
    scenes.publish(listener, "test", retain=True, **parts)
    outcome = cli("ctl", "--config", write_station(tmp_path, mqtt={"url": broker.url}))
    rows = {line[:10].strip(): line[11:] for line in outcome.out.splitlines()}
    assert rows["signal"] == "no signal for 42 s, -71.0 dB"
    assert rows["order"].startswith("track") and rows["receiver"] == "recording"
    assert rows["autotrack"] == "locked, 0.310 ± 0.020° off the prediction"
    assert rows["controller"] == "refusing: The way crosses a mask."
    assert rows["last pass"] == "AQUA completed, 96 s lost, no_lock 80 s, keyhole 16 s"


def test_a_controllers_garbled_state_does_not_hide_the_status(tmp_path, cli, broker, listener):
    parts = scenes.retained() | {
        "availability": b"offline",
        "status": scenes.status(),
        "rotator/state": b"OK",
    }
    scenes.publish(listener, "test", retain=True, **parts)
    outcome = cli("ctl", "--config", write_station(tmp_path, mqtt={"url": broker.url}))
    rows = {line[:10].strip() for line in outcome.out.splitlines()}
    assert {"state", "alarms", "receiver"} <= rows and "controller" not in rows
    assert "warning: The message on rotator/state is left out." in outcome.err
