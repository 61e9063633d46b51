"""What the readers of contacts files return."""

from typing import NamedTuple

from tracker.scheduling.contact import Order

MAX_ROWS = 100_000


class Row(NamedTuple):
    """One row of a contacts file: its file and line, and its order or else what is wrong with it."""

    where: str
    order: Order | str
    station: str = ""  # the antenna that it is for, if it says
