"""The bridge's file of latches."""

from unittest import mock

import pytest

from tests.stations import make_settings
from tracker.protocol.latches import Latch, Latches
from tracker.rotator.memory import BridgeFile
from tracker.rotator.saved import SavedBridge, SavedDish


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


@pytest.mark.parametrize("disk", ["full", "read-only"])
def test_a_place_that_cannot_be_kept_up_to_date_is_not_handed_on(tmp_path, disk):
    settings, latches = make_settings(tmp_path), Latches(wind=Latch(("gust",)))
    file = BridgeFile(settings)
    file.keep(SavedBridge(latches, dish=SavedDish("az-el", (100, 10), 1)))
    assert file.write()
    if disk == "full":
        file.keep(SavedBridge(latches, dish=SavedDish("az-el", (200, 10), 2)))
        with mock.patch("os.fsync", side_effect=OSError(28, "No space left on device")):
            assert not file.write()
    with mock.patch("os.access", return_value=disk == "full"):
        assert BridgeFile(settings).load("next") == SavedBridge(latches)
