"""One HTTP exchange, bounded in time and size. No message quotes an address, which may hold a secret."""

import base64
import html
import http.client
import http.cookiejar
import re
import textwrap
import time
import urllib.error
import urllib.parse
import urllib.request
import zlib
from dataclasses import dataclass, field
from typing import Any

from tracker.errors import TrackerError
from tracker.text.decode import MAX_BYTES, unpack
from tracker.text.safe import printable

SILENCE_S = 30.0
DEADLINE_S = 240.0
_MOST_QUOTED = 240
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


class DownloadFailed(TrackerError):
    """A download that failed.

    `status` is the HTTP status, or 0 without one. `reached` says that the service saw the request, which then
    counts against its limit. `stops` is "source" or "service" if that must not be asked again until a person
    has looked. `said` is the start of a refusal's own text, which may repeat a secret of the request.
    """

    def __init__(
        self, message: str, *, status: int = 0, reached: bool = True, stops: str = "", said: str = ""
    ) -> None:
        super().__init__(message)
        self.status, self.reached, self.stops, self.said = status, reached, stops, said


class LoginRefused(DownloadFailed):
    """A service refused the account. More tries would lock it."""


@dataclass(frozen=True)
class HttpReply:
    """The body of a successful reply, and the headers for the next conditional request."""

    content: bytes | None  # None: not modified
    validators: dict[str, str] = field(default_factory=dict)  # headers that ask whether it has changed


class _Redirects(urllib.request.HTTPRedirectHandler):
    """Follows redirects only if told to, and never from HTTPS to anything less secure."""

    def __init__(self, follow: bool) -> None:
        self._follow = follow

    def redirect_request(self, request: urllib.request.Request, *arguments: Any) -> Any:
        secure_enough = arguments[-1].lower().startswith(("https://", f"{request.type}://"))
        return super().redirect_request(request, *arguments) if self._follow and secure_enough else None


class HttpSession:
    """A series of requests that share cookies, which are kept in memory only. Errors call it `name`."""

    def __init__(self, name: str, follow_redirects: bool) -> None:
        self._name = name
        cookies = urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar())
        self._opener = urllib.request.build_opener(cookies, _Redirects(follow_redirects))

    def ask(
        self, url: str, validators: dict[str, str] | None = None, form: dict[str, str] | None = None
    ) -> HttpReply:
        """GET the URL, or POST `form` to it, blocking. Raise DownloadFailed unless it succeeds."""
        try:
            with self._opener.open(_request(url, validators or {}, form), timeout=SILENCE_S) as response:
                content = self._body(response)
                headers = response.headers
        except urllib.error.HTTPError as error:
            with error:
                if error.code == 304 and validators:
                    return HttpReply(None, validators)
                raise self._refusal(error.code, _plain_start(error)) from None
        except urllib.error.URLError as error:
            why = getattr(error.reason, "strerror", None) or error.reason
            raise DownloadFailed(
                f"{self._name} cannot be reached: {why}. Check the network.", reached=False
            ) from None
        except (http.client.InvalidURL, ValueError):
            raise DownloadFailed(f"{self._name} is not a valid address. Correct it.", reached=False) from None
        except (OSError, http.client.HTTPException):
            raise DownloadFailed(f"the reply from {self._name} stalled or was cut short.") from None
        if headers.get("Content-Encoding", "").lower() == "gzip":
            content = unpack(content)
        next_validators = {}
        for reply_header, request_header in _VALIDATORS.items():
            if headers.get(reply_header):
                next_validators[request_header] = headers[reply_header]
        return HttpReply(content, next_validators)

    def _body(self, response: http.client.HTTPResponse) -> bytes:
        if response.status != 200:
            raise self._refusal(response.status)
        content, deadline_s = bytearray(), time.monotonic() + DEADLINE_S
        while block := response.read1(1 << 20):
            content += block
            if len(content) + (response.length or 0) > MAX_BYTES:
                raise DownloadFailed(
                    f"the reply from {self._name} is over the limit of {MAX_BYTES / 1e6:g} MB."
                )
            if time.monotonic() > deadline_s:
                raise TimeoutError
        if response.length:
            raise http.client.IncompleteRead(b"")
        return bytes(content)

    def _refusal(self, status: int, said: str = "") -> DownloadFailed:
        words = http.client.responses.get(status, "")
        return DownloadFailed(
            f"{self._name} answered {status} {words}. Check the address and the right to it.",
            status=status,
            said=said,
        )


def _plain_start(reply: urllib.error.HTTPError) -> str:
    """Return the first words of a refusal, without any markup."""
    try:
        content = reply.read1(8192)
        if reply.headers.get("Content-Encoding", "").lower() == "gzip":
            content = zlib.decompressobj(wbits=31).decompress(content, 8192)
    except (OSError, http.client.HTTPException, zlib.error):
        return ""
    text = re.sub(
        r"(?is)<(head|style|script)\b.*?(</\1>|$)|<[^>]*(>|$)", " ", content.decode(errors="replace")
    )
    return printable(textwrap.shorten(html.unescape(text), _MOST_QUOTED, placeholder=" ..."))


def _request(url: str, validators: dict[str, str], form: dict[str, str] | None) -> urllib.request.Request:
    parts = urllib.parse.urlsplit(url)
    account, _, host = parts.netloc.rpartition("@")
    request = urllib.request.Request(
        urllib.parse.quote(parts._replace(netloc=host).geturl(), safe="%/:=&?~#+!$,;'@()*[]"),
        urllib.parse.urlencode(form).encode() if form else None,
        {"User-Agent": "tracker (antenna tracking station)", "Accept-Encoding": "gzip", **validators},
    )
    if account:  # it must not follow a redirect to another host
        token = base64.b64encode(urllib.parse.unquote_to_bytes(account)).decode()
        request.add_unredirected_header("Authorization", f"Basic {token}")
    return request
