"""An emulated controller, made ready for the bridge."""

from tests.rotator.emulators import Hamlib


def bridge_table(stack, folder, box, model, words):
    """The `[bridge]` settings that reach the box: through rotctld for a Hamlib `model`, or else directly."""
    if model:
        return {"rotctld": stack.enter_context(Hamlib(folder, model, box, *words)).address}
    return {"driver": "spid", "device": box.device, "baud": box.baud}
