"""Compares a Mosquitto access list with the shipped one, and explains the silence of a wrong account.

Mosquitto accepts every subscription, and drops what an account may not read or write without a word. So a
missing right can only be found in the list itself, or guessed from the account's name.
"""

import re
from collections.abc import Iterator
from importlib.resources import files
from typing import NamedTuple

# The topics that the first release did not have.
NEWER_LEAVES = ("contact", "rotator/state", "receiver/state", "assignments", "check")
_KEPT_UP_TO_DATE = "# The installer keeps the accounts below up to date."
_ACCOUNT = re.compile(r"(?m)^[ \t]*user[ \t]+(\S+)")
_ACCESS = {"read": ("read",), "write": ("write",), "readwrite": ("read", "write"), "deny": ("deny",)}


class Right(NamedTuple):
    """One account's right to `read` or `write` a topic filter, or a `deny`. None stands for all accounts."""

    account: str | None
    access: str
    topic: str


def missing_rights(installed: str, station: str) -> list[Right]:
    """Return the shipped rights that an access list neither gives, denies nor has commented out."""
    shared = files(__package__).joinpath("shared.acl").read_text().partition(_KEPT_UP_TO_DATE)[2]
    own = re.sub(r"\bexample(?=[/-]|$)", station, files(__package__).joinpath("station.acl").read_text())
    uncommented = re.sub(r"(?m)^[ \t]*#+[ \t]*(?=topic\s|user[ \t]+\S+\s*$)", "", installed)
    decided = [*_rights(installed), *_rights(uncommented)]
    withheld = {*_ACCOUNT.findall(uncommented)} - {*_ACCOUNT.findall(installed)}
    return [
        right
        for right in _rights(f"{own}\n{shared}")
        if right.account not in withheld and not any(_decides(it, right) for it in decided)
    ]


def daemon_account_hint(username: str | None, station: str, role: str) -> str | None:
    """Return the likely cause of a silence if this is the daemon's account, and None if it is not.

    `role` is the account that the service should have: `operator`, or one of the station's, such as `bridge`.
    """
    if username != f"{station}-daemon":
        return None
    account, folder = f"{station}-{role}", f"/etc/tracker/{station}/credentials"
    if role == "operator":
        account, folder = role, "/etc/tracker/credentials"
    return (
        f"The account {username!r} is the daemon's own, and the broker silently drops these messages "
        f"from it. Add: --username {account} --password-file {folder}/{role}-password"
    )


def _rights(text: str) -> Iterator[Right]:
    account = ""
    for line in text.splitlines():
        keyword, rest = [*line.split(maxsplit=1), "", ""][:2]
        if keyword == "user":
            account = rest.strip()
        elif keyword in ("topic", "pattern") and rest:
            access, topic = [*rest.split(maxsplit=1), ""][:2]
            if access not in _ACCESS:
                access, topic = "readwrite", rest
            for each in _ACCESS[access]:
                yield Right(account if keyword == "topic" else None, each, topic.strip())


def _decides(line: Right, right: Right) -> bool:
    """Return whether a line of the installed list gives or denies a right."""
    if line.account not in (None, right.account) or line.access not in ("deny", right.access):
        return False
    given, wanted = line.topic.replace("%u", right.account or "").split("/"), right.topic.split("/")
    for index, level in enumerate(given):
        if level == "#":
            return True
        if index == len(wanted) or wanted[index] == "#" or level not in ("+", wanted[index]):
            return False
    return len(given) == len(wanted)
