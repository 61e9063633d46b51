"""The bridge's file of latches."""

from unittest import mock

import pytest

from tests.stations import make_settings
from tracker.protocol.latches import Latch, Latches
from tracker.rotator.memory import BridgeFile
from tracker.rotator.saved import SavedBridge


@pytest.mark.parametrize("latch", ["stop", "wind"])
def test_a_full_disk_keeps_a_stop_and_makes_none_up(tmp_path, latch):
    settings = make_settings(tmp_path)
    file = BridgeFile(settings)
    file.keep(SavedBridge(Latches(stop=Latch(lifted=("earlier",)))))
    assert file.write()
    file.keep(saved := SavedBridge(Latches(**{latch: Latch(("new",))})))
    with mock.patch("os.fsync", side_effect=OSError(28, "No space left on device")):
        assert not file.write()
    assert BridgeFile(settings).load("next").latches.stop.is_set == (latch == "stop")
    assert file.write() and BridgeFile(settings).load("next") == saved
