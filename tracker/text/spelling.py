"""Matching a word that is misspelt or cut short to the names that are known."""

import difflib
import re
from collections.abc import Iterable


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known words, with a leading space, or "" if none is near."""
    by_folded = {name.casefold(): name for name in known}
    folded = word.casefold()[:100]
    near = (
        sorted((name for name in by_folded if abbreviates(folded, name)), key=len)
        or difflib.get_close_matches(folded, by_folded, n=3)
        or [name for name in by_folded if folded in name]
    )
    if not near:
        return ""
    choices = " or ".join(repr(by_folded[name]) for name in near[:3])
    return f" Did you mean {choices}?"


def abbreviates(short: str, name: str) -> bool:
    """Return whether `short` is a name with its first words cut down, as FY-3D is of FENGYUN 3D.

    Both end in the same word. What comes before it starts alike, and keeps its letters in order.
    """
    key = re.sub(r"[\W_]", "", short.casefold())
    *first_words, last_word = re.findall(r"[^\W_]+", name.partition(" (")[0].casefold()) or [""]
    head, full_head = key.removesuffix(last_word), "".join(first_words)
    if not (head and key.endswith(last_word) and full_head.startswith(head[0])):
        return False
    letters = iter(full_head)
    return all(letter in letters for letter in head)
