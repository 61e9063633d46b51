import json
import re

import pytest
from jsonschema import Draft202012Validator

from tests.paths import ROOT
from tests.schemas import FOLDER, TOPICS, make_schema, path_of, published_schema
from tracker.protocol import messages


@pytest.mark.parametrize("leaf", TOPICS)
def test_the_published_schema_is_the_messages_own(leaf):
    Draft202012Validator.check_schema(published_schema(leaf))
    assert published_schema(leaf) == json.loads(json.dumps(make_schema(leaf))), "run: python -m tests.schemas"


def test_no_message_lacks_a_schema_and_no_schema_a_message():
    assert set(FOLDER.glob("*.json")) == set(map(path_of, TOPICS))
    described = {kind.__name__ for kind in TOPICS.values()} | {"Message", "AxisMessage"}
    described |= {name for leaf in TOPICS for name in published_schema(leaf).get("$defs", ())}
    kinds = [
        it for it in vars(messages).values() if isinstance(it, type) and issubclass(it, messages.Message)
    ]
    assert {kind.__name__ for kind in kinds} <= described


def test_the_examples_for_controllers_are_valid():
    blocks = re.findall(r"```json\n(.*?)```", (ROOT / "docs/controllers.md").read_text(), re.S)
    for leaf, example in zip(("pointing", "rotator/position"), map(json.loads, blocks), strict=True):
        validator = Draft202012Validator(published_schema(leaf))
        validator.validate(example)
        del example["el_deg"]
        assert not validator.is_valid(example)
