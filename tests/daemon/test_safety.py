"""Stops and stows that depend on the daemon's shell: the real daemon, on real Mosquitto."""

import signal

from tests.control.invariants import angles
from tests.daemon.live import Daemon, await_alarm, await_tracking, next_message, write_live_station
from tests.servers import wait_until


def is_stowed(pointing):
    return pointing["mode"] == "stow" and angles(pointing) == (0, 90)


def test_a_stow_needs_no_planning_process_and_no_orbit(tmp_path, broker, listener):
    config = write_live_station(tmp_path, broker.url)
    with Daemon(config) as daemon:
        await_tracking(listener)
        workers = daemon.children
        for worker in workers:
            worker.suspend()
        try:
            listener.publish("tracker/test/command", {"action": "offset", "az_deg": 1})
            listener.publish("tracker/test/weather", {"wind_m_s": 40})
            next_message(listener, "pointing", is_stowed)
            assert "planner_failed" not in daemon.output
        finally:
            for worker in workers:
                worker.kill()
    (tmp_path / "now.tle").write_text("")
    (tmp_path / "state/position.json").write_text(
        '{"format_version": 1, "mount": "az-el", "axes_deg": [50, 24]}'
    )
    listener.publish("tracker/test/status", b"", retain=True)
    wait_until(lambda: not listener.heard("status")[-1].payload)
    listener.messages.clear()
    with Daemon(config) as daemon:
        assert daemon.process.wait(60) == 2 and "now.tle" in daemon.output.splitlines()[-1]
    setpoints = listener.json("pointing")
    assert angles(setpoints[0]) == (50, 24) and angles(setpoints[-1]) == (0, 90)


def test_ctl_stops_despite_bad_settings_and_its_unconfirmed_reset_expires(tmp_path, broker, listener, cli):
    config = write_live_station(tmp_path, broker.url)
    with Daemon(config) as daemon:
        await_tracking(listener)
        config.write_text(config.read_text() + "[pointing]\nrate_hzz = \n")
        assert cli("ctl", "--config", config, "stop").out == "ok\n"
        await_alarm(listener, "stopped")
        daemon.process.send_signal(signal.SIGSTOP)
        assert "not confirmed" in cli("ctl", "--config", config, "--timeout", "1.5", "reset").err
        replies = len(listener.heard("reply"))
        daemon.process.send_signal(signal.SIGCONT)
        assert "expired" in wait_until(lambda: listener.json("reply")[replies:])[0]["error"]
        assert next_message(listener, "status")["state"] == "stopped"
        assert cli("ctl", "--config", config, "reset").code == 0
        await_tracking(listener)


def test_a_daemon_that_loses_the_election_hands_over_its_stop(tmp_path, broker, listener):
    with Daemon(write_live_station(tmp_path / "newcomer", broker.url)):
        await_tracking(listener)
        config = write_live_station(tmp_path / "old", broker.url)
        (tmp_path / "old/state").mkdir()
        (tmp_path / "old/state/stop.json").touch()
        with Daemon(config) as old:
            assert old.process.wait(60) == 1
        await_alarm(listener, "stopped")
