"""The broker's address and our credentials, from the settings and the files that they name."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path

from tracker.errors import InputError
from tracker.settings.address import host_and_port
from tracker.settings.sections import MqttSection
from tracker.text.decode import decode_text

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_MAX_PASSWORD_BYTES = 16_384


@dataclass(frozen=True)
class BrokerLogin:
    """All that is needed to connect to the broker. It prints as the address alone, without any secret."""

    host: str
    port: int
    username: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def read_login(mqtt: MqttSection) -> BrokerLogin:
    """Check the [mqtt] settings and read the files that they name, or raise InputError with the cure."""
    scheme, _, address = mqtt.url.strip().partition("://")
    scheme = scheme.lower()
    if "@" in mqtt.url:
        raise InputError("mqtt.url must not hold an account. Use mqtt.username and mqtt.password_file.")
    if scheme not in _PORTS:
        raise InputError("mqtt.url must be mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS.")
    try:
        host, port = host_and_port(address.removesuffix("/"), _PORTS[scheme])
    except InputError as error:
        raise InputError(f"mqtt.url: {error}") from None
    if scheme == "mqtt" and (mqtt.ca_file or mqtt.cert_file or mqtt.key_file):
        raise InputError("mqtt.ca_file, cert_file and key_file are for TLS. Start mqtt.url with mqtts://.")
    if mqtt.password_file and not mqtt.username:
        raise InputError("mqtt.password_file needs mqtt.username too.")
    password = _password(mqtt.password_file) if mqtt.password_file else None
    return BrokerLogin(host, port, mqtt.username, password, _tls(mqtt) if scheme == "mqtts" else None)


def _read_start(path: Path, key: str) -> bytes:
    """Read just enough of a file to tell whether it is too long for a password."""
    try:
        with path.open("rb") as file:
            return file.read(_MAX_PASSWORD_BYTES + 1)
    except OSError as error:
        cure = "Check the path and its permissions."
        if "$CREDENTIALS_DIRECTORY" in path.parts:
            cure = "Outside systemd, set CREDENTIALS_DIRECTORY to the station's credentials folder."
        raise InputError(f"mqtt.{key}: cannot read {path}: {error.strerror}. {cure}") from None


def _password(path: Path) -> str:
    content = _read_start(path, "password_file")
    try:
        password = decode_text(content).strip("\r\n")
    except InputError:
        password = ""
    if not password or "\n" in password or len(content) > _MAX_PASSWORD_BYTES:
        raise InputError(f"mqtt.password_file: {path} must hold the password alone, on one line.")
    return password


def _tls(mqtt: MqttSection) -> ssl.SSLContext:
    for key in ("ca_file", "cert_file", "key_file"):
        if path := getattr(mqtt, key):
            _read_start(path, key)
    if mqtt.key_file and not mqtt.cert_file:
        raise InputError("mqtt.key_file needs mqtt.cert_file too.")
    try:
        context = ssl.create_default_context(cafile=mqtt.ca_file)
    except ssl.SSLError:
        raise InputError(f"mqtt.ca_file: {mqtt.ca_file} holds no certificate. Give a PEM file.") from None
    # Python 3.13 turns this on, and then refuses most home-made authorities for lacking a key usage.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if mqtt.cert_file:
        try:
            context.load_cert_chain(mqtt.cert_file, mqtt.key_file, password="")  # never prompt
        except ssl.SSLError:
            raise InputError(
                f"mqtt.cert_file and key_file: {mqtt.cert_file} and {mqtt.key_file or 'the key in it'} are "
                "not a certificate and its key. Give matching PEM files, the key without a passphrase."
            ) from None
    return context
