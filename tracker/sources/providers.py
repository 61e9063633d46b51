"""The download services: what to ask each for, how often it allows that, and how its reply is checked."""

import hashlib
import re
import secrets
import urllib.parse
from pathlib import Path

from tracker.earth import iers
from tracker.errors import InputError
from tracker.formats.load import parse_orbits
from tracker.formats.origin import Origin
from tracker.orbits.identity import catalogue_number
from tracker.orbits.orbit import is_body
from tracker.settings.settings import Settings
from tracker.sources.http import DownloadFailed, HttpReply, HttpSession, LoginRefused
from tracker.sources.locations import (
    cache_path,
    iers_path,
    is_remote,
    is_space_track,
    public_name,
    shared_cache_folder,
)
from tracker.text.decode import decode_text, read_bytes, read_text, unpack
from tracker.text.numbers import shown

_HOUR_S = 3600.0
_CELESTRAK_QUERIES = ("GROUP", "CATNR", "NAME", "INTDES", "SPECIAL")
_CELESTRAK_HOSTS = re.compile(r"https?://(www\.)?celestrak\.(org|com)[:/]", re.IGNORECASE)


class Download:
    """The download of an orbit file from a plain URL, and the base class for the services.

    `request` is a digest of what is asked for, by which a change of the settings is noticed. The download is
    stored at `path`. If stations share that, each keeps its own copy at `own_path`.
    """

    service = ""
    least_interval_s = 30.0

    def __init__(self, settings: Settings, source: str, url: str) -> None:
        self.name, self.url, self.path = public_name(source), url, cache_path(settings, source)
        self.interval_s = max(settings.orbits.refresh_hours * _HOUR_S, self.least_interval_s)
        self.request, self.own_path = _digest(url), self.path

    def login_mark(self, like: str = "") -> str:
        """Return a mark by which the login is known again. `like` is an earlier mark to compare it with."""
        return ""

    def busy(self, now_unix_s: float) -> bool:
        """Return whether the service wants no requests at this time."""
        return False

    def fetch(self, validators: dict[str, str]) -> HttpReply:
        """Return a reply that is fit to replace the cached file, or raise DownloadFailed or InputError."""
        return self._checked(HttpSession(self.name, follow_redirects=True).ask(self.url, validators))

    def _checked(self, reply: HttpReply) -> HttpReply:
        if reply.content is not None:
            origin = Origin(self.name)
            try:
                text = decode_text(unpack(reply.content))
            except InputError as error:
                raise origin.error(error) from None
            orbits = parse_orbits(text, origin)
            if origin.ends_badly:
                raise origin.cut_short("its last entry is incomplete")
            if len(origin.skipped) > len(orbits):
                raise InputError(origin.skipped[0])
        return reply


class CelesTrak(Download):
    """A download from CelesTrak.

    Its data change every two hours at most, and it blocks a client that carries on after a refusal.
    """

    service = "CelesTrak"
    least_interval_s = 2 * _HOUR_S

    def __init__(self, settings: Settings, source: str, url: str) -> None:
        super().__init__(settings, source, url)
        if folder := shared_cache_folder(settings):
            self.path = folder / f"{self.request}.orbit"

    def fetch(self, validators: dict[str, str]) -> HttpReply:
        try:
            return self._checked(HttpSession(self.name, follow_redirects=False).ask(self.url))
        except DownloadFailed as failure:
            if not failure.status:
                raise
            message = str(failure)
            if failure.said:
                message = f'{self.name} answered {failure.status}: "{failure.said}"'
            if failure.status == 403 and self.path == self.own_path:
                message += " If another station here asks too, give both one orbits.shared_cache_dir."
            stops = "source" if failure.status == 404 else "service"  # 404: only this query finds nothing
            raise DownloadFailed(message, status=failure.status, stops=stops) from None


class SpaceTrack(Download):
    """The download from Space-Track: at most one query an hour, for every satellite at once."""

    service = "Space-Track"
    least_interval_s = _HOUR_S

    def __init__(self, settings: Settings, sources: list[str]) -> None:
        orbits, numbers = settings.orbits, set()
        for source in sources:
            listed = re.findall(r"[^,\s]+", source.partition(":")[2])
            if not listed:
                listed = [str(satellite.id) for satellite in settings.satellites if not is_body(satellite.id)]
            for text in listed:
                if not (number := catalogue_number(text)):
                    raise InputError(
                        f"Space-Track is asked by catalogue number, and {shown(text)} is not one. "
                        'List them in orbits.sources, as "space-track:25994,27424".'
                    )
                numbers.add(number)
        self._root = orbits.space_track_url.rstrip("/")
        query = f"class/gp/NORAD_CAT_ID/{','.join(map(str, sorted(numbers)))}/format/json"
        super().__init__(settings, sources[0], f"{self._root}/basicspacedata/query/{query}")
        files = {"identity": orbits.space_track_identity_file, "password": orbits.space_track_password_file}
        self._account = {
            what: _secret(path, f"orbits.space_track_{what}_file") for what, path in files.items()
        }

    def login_mark(self, like: str = "") -> str:
        """Return a salt, and two bytes of a slow hash.

        Two bytes tell a changed login from the same one, but countless passwords share them.
        """
        salt = like.partition(":")[0] or secrets.token_hex(8)
        mark = hashlib.scrypt(ascii(self._account).encode(), salt=salt.encode(), n=2**14, r=8, p=1, dklen=2)
        return f"{salt}:{mark.hex()}"

    def busy(self, now_unix_s: float) -> bool:
        return not 300 <= now_unix_s % 1800 <= 1500  # it asks scripts to keep away from :00 and :30

    def fetch(self, validators: dict[str, str]) -> HttpReply:
        session = HttpSession(self.service, follow_redirects=False)
        try:
            answer = session.ask(f"{self._root}/ajaxauth/login", form=self._account).content or b""
            refused = b"failed" in answer[:200].lower()
        except DownloadFailed as failure:
            if failure.status not in (400, 401, 403):
                raise
            refused = True
        if refused:
            raise LoginRefused(
                "Space-Track refused the login. Correct the files that orbits.space_track_identity_file and "
                "space_track_password_file name.",
                stops="source",
            )
        return self._checked(session.ask(self.url))


class EarthOrientation(Download):
    """The download of the IERS table, from the first mirror that has a good one."""

    def __init__(self, settings: Settings) -> None:
        self._urls = settings.orbits.iers_urls
        super().__init__(settings, "IERS", " ".join(self._urls))
        self.path = self.own_path = iers_path(settings)
        self.interval_s = max(self.interval_s, 24 * _HOUR_S)

    def fetch(self, validators: dict[str, str]) -> HttpReply:
        failures = []
        for url in self._urls:
            try:
                content = unpack(
                    HttpSession(public_name(url), follow_redirects=True).ask(_require_http(url)).content
                    or b""
                )
                if iers.parse_finals(content).tai_ns[-1] < self._table_end_tai_ns():
                    raise InputError("The table ends sooner than the one in use, so it is cut short or old.")
                return HttpReply(content)
            except DownloadFailed as failure:
                failures.append(str(failure))
            except InputError as error:
                failures.append(f"{public_name(url)}: {error}")
        raise DownloadFailed(" ".join(failures) or "orbits.iers_urls is empty.")

    def _table_end_tai_ns(self) -> int:
        try:
            return int(iers.parse_finals(read_bytes(self.path)).tai_ns[-1])
        except InputError:
            return int(iers.current_table().tai_ns[-1])


def downloads_of(settings: Settings, problems: list[str]) -> list[Download]:
    """Return the downloads that the settings call for, without using the network.

    A source that cannot be asked for at all is noted in `problems`.
    """
    remote = [source for source in dict.fromkeys(settings.orbits.sources) if is_remote(source)]
    space_track = [source for source in remote if is_space_track(source)]
    downloads: list[Download] = []
    for source in remote:
        try:
            if source not in space_track:
                downloads.append(_download(settings, source))
            elif source == space_track[0]:
                downloads.append(SpaceTrack(settings, space_track))
        except InputError as error:
            problems.append(f"{public_name(source)}: {error}")
    if settings.orbits.refresh_iers:
        downloads.append(EarthOrientation(settings))
    return downloads


def _download(settings: Settings, source: str) -> Download:
    root = settings.orbits.celestrak_url.rstrip("/")
    if source.lower().startswith("celestrak:"):
        key, _, value = (part.strip() for part in source.partition(":")[2].rpartition("="))
        key = key.upper() or ("CATNR" if value.isdigit() else "GROUP")
        if key not in _CELESTRAK_QUERIES or not value:
            raise InputError(
                'name a group or a catalogue number, as "celestrak:weather" or "celestrak:27424".'
            )
        query = urllib.parse.urlencode({key: value, "FORMAT": "JSON"}, quote_via=urllib.parse.quote)
        return CelesTrak(settings, source, _require_http(f"{root}/NORAD/elements/gp.php?{query}"))
    if _CELESTRAK_HOSTS.match(source) or source.startswith(f"{root}/"):
        lacks_format = "gp.php?" in source and "format=" not in source.lower()
        url = f"{source}&FORMAT=JSON" if lacks_format else source
        return CelesTrak(settings, source, url)
    return Download(settings, source, _require_http(source))


def _require_http(url: str) -> str:
    if not url.lower().startswith(("http://", "https://")):
        raise InputError("only http:// and https:// addresses are downloaded. Give a file by its path.")
    return url


def _secret(path: Path | None, key: str) -> str:
    if path is None:
        raise InputError(f"it needs {key}.")
    secret = read_text(path, 16_384).strip("\n")
    if not secret or "\n" in secret:
        raise InputError(f"{key}: {path} must hold it alone, on one line.")
    return secret


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:20]
