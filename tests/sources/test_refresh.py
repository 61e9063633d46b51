"""Against a local server that is made to act as CelesTrak, Space-Track and the IERS are documented to."""

import gzip
import json
import os
import socket
import threading
import urllib.parse
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from astropy_iers_data import IERS_A_FILE

from tests.formats.reading import fixture
from tests.paths import CASES
from tests.stations import make_settings
from tracker.earth import iers
from tracker.errors import InputError
from tracker.sources import catalogue, http, locations, refresh

HOUR_S = 3600
NOW_S = 1_772_323_200 + 600  # 2026-03-01T00:10Z
POLAR, GEO = (CASES / "polar.tle").read_text(), (CASES / "geo.tle").read_text()


class Service(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.server.headers = self.headers
        status, body, headers = self.server.replies.get(self.path, self.server.reply)
        if "basicspacedata" in self.path and self.headers["Cookie"] != "chocolatechip=1":
            status = 401
        if "ETag" in headers and self.headers["If-None-Match"] == headers["ETag"]:
            status, body = 304, b""
        self._send(status, body, headers)

    def do_POST(self):
        self.server.asked.append(self.path)
        form = urllib.parse.parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        if form == {"identity": ["me@example.org"], "password": ["s3cret &+"]}:
            self._send(200, '""', {"Set-Cookie": "chocolatechip=1; path=/"})
        else:
            self._send(200, '{"Login":"Failed"}', {})

    def _send(self, status, body, headers):
        body = body.encode() if isinstance(body, str) else body
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), Service) as server:
        server.asked, server.replies, server.reply = [], {}, (200, fixture("omm.json"), {})
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def station(service, tmp_path):
    def make(*names, **orbits):
        mirrors = {"celestrak_url": f"{service.url}/ct", "space_track_url": service.url, "iers_urls": []}
        return make_settings(tmp_path, orbits={"sources": list(names), **mirrors, **orbits})

    return make


def names(settings):
    return [satellite.name for satellite in catalogue.station_catalogue(settings, [])]


def test_a_station_with_only_files_wants_nothing(station):
    assert not refresh.has_downloads(station("polar.tle"))
    assert refresh.has_downloads(station("polar.tle", refresh_iers=True))
    assert refresh.has_downloads(station("celestrak:weather"))


def test_a_download_is_cached_refreshed_and_read_without_the_network(station, service):
    settings = station(f"{service.url}/orbit")
    with pytest.raises(InputError, match="not been downloaded"):
        catalogue.station_catalogue(settings)
    assert refresh.refresh(settings, NOW_S) == []
    assert names(settings) == ["POLAR"]
    before = catalogue.fingerprint(settings)
    refresh.refresh(settings, NOW_S + 6 * HOUR_S)
    assert (len(service.asked), catalogue.fingerprint(settings)) == (2, before)
    service.reply = 200, gzip.compress(GEO.encode()), {"Content-Encoding": "gzip"}
    refresh.refresh(settings, NOW_S + 12 * HOUR_S)
    assert catalogue.fingerprint(settings) != before
    service.shutdown()
    service.server_close()
    assert "cannot be reached" in refresh.refresh(settings, NOW_S + 18 * HOUR_S)[0]
    assert names(settings) == ["GEO"]


@pytest.mark.parametrize("source", ["URL/orbit", "celestrak:weather"])
@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((200, "", {}), "empty"),
        ((200, "<html><body>Sign in to the hotel network</body></html>", {}), "web page"),
        ((200, GEO, {"Content-Length": 5000}), "cut short"),
        ((200, GEO + POLAR[:100], {}), "truncated"),
        ((200, fixture("omm.json")[:-40], {}), "truncated"),
        ((200, "[]", {}), "no orbit"),
        ((200, GEO, {"Content-Length": 10**10}), "limit"),
        ((403, GEO, {}), "403"),
        ((200, "No GP data found", {}), "No GP data found"),
        ((404, "No GP data found", {}), "404"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_reply_leaves_the_cache_as_it_was(station, service, source, reply, cause):
    settings = station(source.replace("URL", service.url))
    refresh.refresh(settings, NOW_S)
    before, service.reply = catalogue.fingerprint(settings), reply
    (problem,) = refresh.refresh(settings, NOW_S + 6 * HOUR_S)
    assert cause in problem
    assert (names(settings), catalogue.fingerprint(settings)) == (["POLAR"], before)
    assert refresh.refresh(settings, NOW_S + 6 * HOUR_S + 1) == [problem]


@pytest.mark.parametrize("status", [200, 500])
@pytest.mark.parametrize("source", ["URL/orbit", "celestrak:weather"])
def test_ten_restarts_in_a_minute_make_one_request(station, service, source, status):
    service.reply = status, POLAR, {}
    for restart in range(10):
        refresh.refresh(station(source.replace("URL", service.url)), NOW_S + 6 * restart)
    assert len(service.asked) == 1


def test_a_failing_address_is_retried_ever_more_slowly_until_it_mends(station, service):
    settings, service.reply = station(f"{service.url}/orbit"), (503, "", {})
    for minutes in range(0, 300, 10):
        refresh.refresh(settings, NOW_S + 60 * minutes)
    assert len(service.asked) == 5
    service.reply = 200, POLAR, {}
    assert refresh.refresh(settings, NOW_S + 6 * HOUR_S) == []


def test_an_unchanged_file_is_not_sent_again(station, service):
    settings, service.reply = station(f"{service.url}/orbit"), (200, POLAR, {"ETag": '"1"'})
    assert refresh.refresh(settings, NOW_S) == refresh.refresh(settings, NOW_S + 7 * HOUR_S) == []
    assert (service.headers["If-None-Match"], names(settings)) == ('"1"', ["POLAR"])


def test_celestrak_is_asked_for_json_and_at_most_every_two_hours(station, service):
    written_out = f"{service.url}/ct/NORAD/elements/gp.php?GROUP=noaa"
    settings = station("celestrak:weather", "celestrak:90001", written_out, refresh_hours=0.1)
    for minutes in range(0, 130, 10):
        refresh.refresh(settings, NOW_S + 60 * minutes)
    queries = "GROUP=weather", "CATNR=90001", "GROUP=noaa"
    assert service.asked == [f"/ct/NORAD/elements/gp.php?{query}&FORMAT=JSON" for query in queries] * 2


@pytest.mark.parametrize("status", [301, 403, 500])
def test_after_a_refusal_celestrak_is_left_alone_until_a_person_acts(station, service, status):
    settings, service.reply = station("celestrak:weather", "celestrak:noaa"), (status, "", {"Location": "/x"})
    for days in range(5):
        (problem,) = refresh.refresh(settings, NOW_S + 24 * HOUR_S * days)
    assert len(service.asked) == 1
    service.reply = 200, POLAR, {}
    assert "tracker ctl download" in problem
    assert refresh.refresh(settings, NOW_S + 96 * HOUR_S + 5, resume=True) == []
    assert refresh.refresh(settings, NOW_S + 96 * HOUR_S + 9, resume=True) == []
    assert len(service.asked) == 3


NOT_UPDATED = "GP data has not updated since your last successful download."


@pytest.mark.parametrize(
    ("body", "headers"),
    [
        (NOT_UPDATED, {}),
        (gzip.compress(NOT_UPDATED.encode()), {"Content-Encoding": "gzip"}),
        (f"<html><head><title>403</title></head><body><p>{NOT_UPDATED}</p>\n{' x' * 9000}", {}),
    ],
    ids=["text", "gzip", "page"],
)
def test_the_alarm_quotes_celestrak_and_no_other_server(station, service, body, headers):
    service.reply = 403, body, headers
    quoted, plain = refresh.refresh(station("celestrak:weather", f"{service.url}/orbit"), NOW_S)
    assert f'403: "{NOT_UPDATED}' in quoted and "shared_cache_dir" in quoted and len(quoted) < 600
    assert NOT_UPDATED not in plain


@pytest.fixture
def neighbours(service, tmp_path):
    def make(name, source, shared=tmp_path / "shared"):
        orbits = {"sources": [source], "celestrak_url": f"{service.url}/ct", "shared_cache_dir": shared}
        return make_settings(tmp_path / name, orbits=orbits)

    return make


def test_stations_that_share_a_cache_ask_once_between_them(neighbours, service):
    assert refresh.refresh(neighbours("north", "celestrak:weather", shared=None), NOW_S) == []
    both = neighbours("north", "celestrak:weather"), neighbours("south", "celestrak:GROUP=weather")
    for hours, requests, name in ((0.1, 1, "POLAR"), (3, 1, "POLAR"), (6, 2, "GEO")):
        assert [refresh.refresh(each, NOW_S + hours * HOUR_S) for each in both] == [[], []]
        assert (len(service.asked), names(both[0]), names(both[1])) == (requests, [name], [name])
        service.reply = 200, GEO, {}


def test_a_refusal_stops_every_station_that_shares_the_cache_and_either_can_resume(neighbours, service):
    north, south = neighbours("north", "celestrak:weather"), neighbours("south", "celestrak:noaa")
    service.reply = 503, "Down for maintenance", {}
    assert refresh.refresh(north, NOW_S) == refresh.refresh(south, NOW_S + 9 * HOUR_S) != []
    assert len(service.asked) == 1
    service.reply = 200, POLAR, {}
    assert refresh.refresh(south, NOW_S + 10 * HOUR_S, resume=True) == []
    assert refresh.refresh(north, NOW_S + 10 * HOUR_S) == [] and names(north) == names(south) == ["POLAR"]


@pytest.fixture
def account(tmp_path):
    (tmp_path / "identity").write_text("me@example.org\n")
    (tmp_path / "password").write_bytes("s3cret &+\r\n".encode("utf-8-sig"))
    return {"space_track_identity_file": "identity", "space_track_password_file": "password"}


def test_space_track_gets_one_query_an_hour_away_from_the_half_hours(station, service, account):
    settings = station("space-track:90001", "space-track:7, 25544", refresh_hours=0.1, **account)
    assert refresh.refresh(settings, NOW_S) == []
    query = "/basicspacedata/query/class/gp/NORAD_CAT_ID/7,25544,90001/format/json"
    assert (service.asked, names(settings)) == (["/ajaxauth/login", query], ["POLAR"])
    for minutes, requests in ((30, 2), (80, 2), (110, 2), (120, 4)):
        refresh.refresh(settings, NOW_S + 60 * minutes)
        assert len(service.asked) == requests


def test_a_wrong_password_is_tried_once_and_never_shown(station, service, account, tmp_path):
    (tmp_path / "password").write_text("wr0ng")
    for days in range(3):
        os.utime(tmp_path / "password", (days, days))  # systemd makes a fresh copy at each start
        settings = station(f"space-track:{90001 + days}", **account)
        (problem,) = refresh.refresh(settings, NOW_S + 24 * HOUR_S * days)
    assert ("refused the login" in problem, "wr0ng" in problem, len(service.asked)) == (True, False, 1)
    (record,) = locations.cache_folder(settings).glob("*.json")
    assert len(json.loads(record.read_text())["refused_login"].partition(":")[2]) == 4  # hexadecimal digits
    (tmp_path / "password").write_text("s3cret &+")
    assert refresh.refresh(settings, NOW_S + 60) == []
    assert json.loads(record.read_text())["refused_login"] == ""


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("space-track", "'POLAR' is not one"),
        ("space-track:5", "space_track_identity_file"),
        ("celestrak:", "name a group"),
        ("ftp://127.0.0.1/orbit", "only http"),
        ("http://127.0.0.1:port/orbit", "not a valid address"),
    ],
)
def test_sources_that_cannot_be_asked(station, source, cause):
    assert cause in refresh.refresh(station(source), NOW_S)[0]


def test_secrets_in_an_address_are_sent_but_not_shown_stored_or_redirected(station, service):
    settings = station(service.url.replace("//", "//me:hunter2@") + "/orbit?token=hunter2")
    service.reply = 500, "", {}
    assert "hunter2" not in refresh.refresh(settings, NOW_S)[0]
    assert service.headers["Authorization"] == "Basic bWU6aHVudGVyMg=="
    service.reply, service.replies["/moved"] = (302, "", {"Location": "/moved"}), (200, POLAR, {})
    assert refresh.refresh(settings, NOW_S + HOUR_S) == []
    assert service.headers["Authorization"] is None
    assert "hunter2" not in catalogue.station_catalogue(settings).find().identity.source
    assert not any(b"hunter2" in path.read_bytes() for path in locations.cache_folder(settings).iterdir())


def test_a_silent_server_is_given_up_on(station, monkeypatch):
    monkeypatch.setattr(http, "SILENCE_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        settings = station(f"http://127.0.0.1:{silent.getsockname()[1]}/orbit")
        assert "stalled" in refresh.refresh(settings, NOW_S)[0]


def test_a_damaged_record_or_a_clock_set_back_costs_one_wait(station, service):
    settings = station("celestrak:weather")
    refresh.refresh(settings, NOW_S + 9000 * HOUR_S)
    for hours in (0, 5, 6):
        refresh.refresh(settings, NOW_S + hours * HOUR_S)
    assert len(service.asked) == 2
    next(locations.cache_folder(settings).glob("*.json")).write_text("{")
    for hours, requests in ((7, 2), (9, 3)):
        assert refresh.refresh(settings, NOW_S + hours * HOUR_S) == []
        assert len(service.asked) == requests


def test_nothing_is_asked_if_it_could_not_be_remembered(station, service, tmp_path):
    (tmp_path / "state").write_text("a file, where the folder should be")
    assert "cannot be written" in refresh.refresh(station("celestrak:weather"), NOW_S)[0]
    assert not service.asked


def test_the_iers_table_comes_from_the_first_mirror_with_a_whole_one(station, service, monkeypatch):
    bundled = iers.current_table()
    monkeypatch.setattr(iers, "_table", bundled)
    lines = [line for line in Path(IERS_A_FILE).read_text().splitlines(True) if line[57] in "IP"][-500:]
    lines.append(f"{lines[-1][:7]}{float(lines[-1][7:15]) + 1:8.2f}{lines[-1][15:]}")
    service.replies = {"/cut": (200, "".join(lines[:100]), {}), "/whole": (200, "".join(lines), {})}
    urls = [f"{service.url}/cut", f"{service.url}/whole"]
    settings = station(str(CASES / "polar.tle"), refresh_iers=True, iers_urls=urls)
    assert refresh.refresh(settings, NOW_S) == refresh.refresh(settings, NOW_S + 23 * HOUR_S) == []
    assert service.asked == ["/cut", "/whole"]
    catalogue.use_refreshed_iers(settings)
    table = iers.current_table()
    assert table.tai_ns[-1] - bundled.tai_ns[-1] == 86_400 * 10**9
    catalogue.use_refreshed_iers(settings)
    assert iers.current_table() is table


def test_a_new_file_in_a_folder_is_noticed_once_it_is_whole(station, tmp_path):
    (tmp_path / "orbits").mkdir()
    (tmp_path / "orbits/polar.tle").write_text(POLAR)
    settings = station("orbits/")
    before = catalogue.fingerprint(settings)
    (tmp_path / "orbits/geo.tle.part").write_text(GEO)
    assert catalogue.fingerprint(settings) == before
    (tmp_path / "orbits/geo.tle.part").rename(tmp_path / "orbits/geo.tle")
    assert catalogue.fingerprint(settings) != before
    assert names(settings) == ["GEO", "POLAR"]
