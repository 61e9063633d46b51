from tests.rotator.emulators import Drives, Gs232b, Hamlib, md01, rot2prog
from tests.rotator.rig import Process
from tests.servers import free_port
from tests.stations import AXIS, write_station

WHOLE_TURN = {"az": {"min_deg": 0, "max_deg": 360, **AXIS}}


def check(cli, config):
    outcome = cli("check", "--config", config, "--at", "2026-03-01T08:00:00Z")
    assert outcome.code == 0, outcome.out
    return "\n".join(line for line in outcome.out.splitlines() if line[6:].startswith("rotator "))


def test_it_describes_the_controller_and_the_loss_and_moves_nothing(tmp_path, cli, broker):
    with Gs232b(Drives((5, 45)), 9600) as box, Hamlib(tmp_path, 603, box) as rotctld:
        tables = {"mqtt": {"url": broker.url}, "bridge": {"rotctld": rotctld.address}}
        said = check(cli, write_station(tmp_path, mount=WHOLE_TURN, **tables))
        assert "GS-232B" in said and "az 0° to 450°" in said and "step 1°" in said and "delay 0." in said
        assert "warn  rotator   Expect 0.41° RMS" in said
        assert "full circle" in check(cli, write_station(tmp_path, **tables))
    assert {request.strip() for request in box.requests} == {b"C2"}


def test_it_names_the_setting_that_shields_a_rot2prog_from_noise(tmp_path, cli, broker):
    with rot2prog(Drives((5, 45))) as box, Hamlib(tmp_path, 901, box) as rotctld:
        tables = {"mqtt": {"url": broker.url}, "bridge": {"rotctld": rotctld.address}}
        assert "-C az_resolution=N" in check(cli, write_station(tmp_path, mount=WHOLE_TURN, **tables))
    assert {request[11] for request in box.requests} == {0x1F}


def test_it_asks_a_running_bridge_and_leaves_its_port_alone(tmp_path, cli, broker, listener):
    with md01(Drives((5, 45))) as box:
        config = write_station(
            tmp_path, mqtt={"url": broker.url}, bridge={"driver": "spid", "device": box.device}
        )
        with Process(tmp_path, "bridge", "--config", config) as bridge:
            listener.wait_for("rotator/state", lambda state: "delay_s" in state)
            said = check(cli, config)
            assert "MD-0x, by the running bridge" in said and "step 0.01°" in said and "warn" not in said
            assert bridge.end() == 0
        assert "MD-0x, with no bridge heard" in check(cli, config)


def test_an_absent_controller_only_warns_and_without_a_bridge_none_is_sought(tmp_path, cli, broker):
    absent = {"rotctld": f"127.0.0.1:{free_port()}"}
    assert "Start rotctld" in check(cli, write_station(tmp_path, mqtt={"url": broker.url}, bridge=absent))
    assert not check(cli, write_station(tmp_path, mqtt={"url": broker.url}))
