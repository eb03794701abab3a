"""The repairs to typed YAML leave text as any YAML reader has it."""

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from nova_cli.errors import InputError
from nova_cli.scenario.document import Document


def read(text):
    return Document(text, "s.yaml").value


@pytest.mark.parametrize(
    "text",
    [
        r'label: "\u03B5 = 0.001"',
        r'methods: [{name: rzf, label: "two\nlines.txt", note: "a\tb.csv"}]',
        r'path: "caf\u00e9.mat"',
        'label: "速率，功率：［１］ a\u00a0b\tc"',
        "label: 'so, “best”, it''s'",
        "title: 图1：速率，功率",
        "title: Rates, “best”",
        "title: “Best” rates",
        "methods: [{label: 甲，乙, name: zf}]",
        "description: |\n  note:this\n\n  – a，b\nname: x",
        "methods:\n- label: one\n    see:this\n  name: zf",
        'note: "one\n  see:this，that"',
        "# it's，\nlabel: 'a，b'  # \"\n",
    ],
)
def test_valid_yaml(text):
    assert read(text) == yaml.safe_load(text)
    assert read(f"{text.rstrip()}\nseed：3")["seed"] == 3


@settings(max_examples=150)
@given(
    st.lists(st.text("ab \\\"'\n\t:#,-–，：“”‘’[{\u00a0ε.", max_size=12), min_size=2, max_size=2),
    st.sampled_from(['"', "'"]),
    st.booleans(),
    st.booleans(),
)
def test_any_quoted_text(texts, style, flow, unicode):
    value = {"methods": [{"label": texts[0], "note": f"x{texts[1]}"}]}
    options = {"default_flow_style": flow, "allow_unicode": unicode, "width": 20}
    assert read(yaml.safe_dump(value, default_style=style, **options)) == value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (r'path: "C:\new\h.mat"', "C:/new/h.mat"),
        (r'path: "C:\Users\me\h.mat"', "C:/Users/me/h.mat"),
        (r'path: "data\new.mat"', "data/new.mat"),
        (r'path: "data\\h.mat"', "data/h.mat"),
        (r'channel.path: ["a\new.mat"]', ["a/new.mat"]),
        (r'weights: "C:\nets\best.pt"', "C:/nets/best.pt"),
        (r'weights: "my\weights.pt"', "my/weights.pt"),
        (r'methods: ["mine\net.py:solve"]', ["mine/net.py:solve"]),
        ("label:“a，b”", "a，b"),
        ("methods: ［｛name: zf，label：'a，b'｝］", [{"name": "zf", "label": "a，b"}]),
    ],
)
def test_slips_around_text_are_repaired(text, value):
    assert list(read(text).values()) == [value]


def test_an_option_that_is_also_valid_yaml_is_a_path_if_that_file_exists(tmp_path):
    text, source = r'weights: "nets\best.pt"', str(tmp_path / "s.yaml")
    assert Document(text, source).value == yaml.safe_load(text)
    (tmp_path / "nets").mkdir()
    (tmp_path / "nets/best.pt").touch()
    assert Document(text, source).value == {"weights": "nets/best.pt"}


def test_an_unknown_escape_is_refused_with_its_cure():
    with pytest.raises(InputError, match="single quotes"):
        read(r'label: "\gamma = 0.01"')
