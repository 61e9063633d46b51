from tests.daemon.live import Daemon, await_alarm, elements_of_now, write_live_station
from tests.sources.test_refresh import service  # noqa: F401 - a fixture


def test_an_operator_lifts_celestraks_refusal(tmp_path, broker, listener, cli, service):  # noqa: F811
    service.reply = 503, "Down for maintenance", {}
    orbits = {"sources": ["now.tle", "celestrak:weather"], "celestrak_url": service.url}
    config = write_live_station(tmp_path, broker.url, orbits=orbits)
    with Daemon(config):
        alarms = await_alarm(listener, "download_failed")["alarms"]
        assert '503: "Down for maintenance"' in next(
            it["message"] for it in alarms if "download" in it["code"]
        )
        service.reply = 200, elements_of_now(1), {}
        assert cli("ctl", "--config", config, "download").out == "ok\n"
        await_alarm(listener, "download_failed", raised=False)
    assert len(service.asked) == 2
