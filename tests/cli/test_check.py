from tests.servers import ScriptedNtp, free_port
from tests.stations import write_station

FRESH = ("--at", "2026-03-01T08:00:00Z")


def test_a_sound_station_passes_and_sends_nothing(tmp_path, cli, broker, listener):
    with ScriptedNtp(offset_s=2.5) as ntp:
        config = write_station(tmp_path, mqtt={"url": broker.url}, clock={"servers": [ntp.address]})
        outcome = cli("check", "--config", config, *FRESH)
    assert outcome.code == 0 and {line.split()[0] for line in outcome.out.splitlines()} == {"ok"}
    assert "first POLAR at 2026-03-01T08:2" in outcome.out and (
        "+2.5" in outcome.out or "+2.4" in outcome.out
    )
    assert not listener.messages and not (tmp_path / "state").exists()


def test_every_failure_is_listed_with_its_cure(tmp_path, cli):
    with ScriptedNtp(kiss=b"DENY") as ntp:
        config = write_station(
            tmp_path,
            station={"state_dir": "station.toml/state"},
            satellite=[{"id": "POLAR"}, {"id": "POLLAR"}],
            mqtt={"url": f"mqtt://127.0.0.1:{free_port()}"},
            clock={"servers": [ntp.address]},
        )
        outcome = cli("check", "--config", config, *FRESH)
    failed = {line.split()[1]: line for line in outcome.out.splitlines() if line.startswith("FAIL")}
    assert outcome.code == 2 and list(failed) == ["orbits", "state", "clock", "broker"]
    assert "Did you mean 'POLAR'" in failed["orbits"] and "state_dir" in failed["state"]
    assert "mqtt.url" in failed["broker"]


def test_old_elements_warn_and_then_fail(tmp_path, cli, broker):
    config = write_station(tmp_path, mqtt={"url": broker.url})
    stale, expired = (cli("check", "--config", config, "--at", day) for day in ("2026-03-10", "2026-05-01"))
    assert stale.code == 0 and "warn  orbits" in stale.out
    assert expired.code == 2 and "max_age_days" in expired.err


def test_ctl_without_a_daemon_or_with_wrong_words(tmp_path, cli, broker):
    config = write_station(tmp_path, mqtt={"url": broker.url})
    unheard = cli("ctl", "--config", config, "--timeout", 0.2, "stop")
    assert unheard.code == 1 and "has not confirmed the stop" in unheard.err
    for words, cause in (
        (["goto", "1"], "az_deg and el_deg"),
        (["stwo"], "'stow'"),
        (["bias", "x"], "time_s"),
    ):
        outcome = cli("ctl", "--config", config, *words)
        assert outcome.code == 2 and cause in outcome.err


def test_the_site_is_put_in_words_and_a_pocket_is_a_warning(tmp_path, cli, broker):
    roof = {"az_min_deg": 200, "az_max_deg": 240, "el_min_deg": 20, "el_max_deg": 30}
    yard = [[0, 0], [200, 0], [200, 25], [210, 25], [210, 0], [230, 0], [230, 25], [240, 25], [240, 0]]
    config = write_station(tmp_path, mqtt={"url": broker.url}, mount={"horizon": yard, "keep_out": [roof]})
    outcome = cli("check", "--config", config, *FRESH)
    assert outcome.code == 0 and "48.0000° north, 11.0000° east, 600 m high" in outcome.out
    assert "warn  masks     The masks form a pocket near azimuth 219°, elevation 12°. No" in outcome.out
