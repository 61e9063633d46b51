import re
import shlex
import sys
from pathlib import Path

from tests.deploy.site import install
from tests.deploy.test_install import analyze
from tests.servers import Server, find_tool


def test_only_a_station_that_asks_gets_serial_ports(tmp_path):
    (tmp_path / "opt").mkdir()
    (tmp_path / "opt/tracker").symlink_to(Path(sys.executable).parent.parent)
    assert install(tmp_path, "--station", "south").returncode == 0
    assert install(tmp_path, "--station", "north", "--serial").returncode == 0
    units = tmp_path / "etc/systemd/system"
    assert analyze("verify", "--recursive-errors=no", units / "tracker-bridge@north.service") == (0, "")
    for name, has_ports in (("north", True), ("south", False)):
        _, report = analyze("security", "--offline=true", units / f"tracker-bridge@{name}.service")
        assert ("char-ttyUSB:rw" in report) == has_ports
    assert "needs --station" in install(tmp_path, "--serial").stderr


def test_rotctlds_unit_is_confined_and_listens_on_loopback_whatever_its_options(tmp_path):
    assert install(tmp_path, "--station", "north").returncode == 0
    unit = tmp_path / "etc/systemd/system/tracker-rotctld@.service"
    unit.write_text(text := unit.read_text().replace("/usr/bin/rotctld", find_tool("rotctld")))
    instance = unit.with_name("tracker-rotctld@north.service")
    assert analyze("verify", "--recursive-errors=no", instance) == (0, "")
    _, report = analyze("security", "--offline=true", instance)
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2.5

    class AsTheUnitStartsIt(Server):
        def command(self):
            line = re.search(r"(?m)^ExecStart=(.*)", text)[1]
            return shlex.split(line.replace("$ROTCTLD_OPTIONS", f"-m 1 -T 127.0.0.2 -t {self.port}"))

    with AsTheUnitStartsIt(tmp_path) as rotctld:
        assert rotctld.answers()  # on 127.0.0.1
