import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from ivbench.storage.errors import InputError
from ivbench.storage.yaml_file import read_yaml

LAUGHS = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{level}: &a{level} [{', '.join([f'*a{level - 1}'] * 9)}]\n" for level in range(1, 12)
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("yaml") / "file.yaml"

    def read(text):
        path.write_text(text, encoding="utf-8")
        return read_yaml(path)

    return read


def test_every_value_stays_the_text_that_was_typed(read):
    document = read("a: 1e-7\nb: off\nc: [025, 1:30]\nd:\nbase: &base {x: 1, y: 2}\ne: {<<: *base, y: 3}")
    assert document.data["e"] == {"x": "1", "y": "3"}
    assert [document.data[key] for key in "abcd"] == ["1e-7", "off", ["025", "1:30"], ""]
    assert document.describe(("c", 1), "why").endswith("file.yaml:3: c[2]: why")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LAUGHS, "expands to more than"),
        ("a: &a [*a]", "names nothing complete"),
        ("[" * 50 + "]" * 50, "nested more than"),
        ("[" * 50_000 + "]" * 50_000, "nest"),
        ("#" * 2_100_000, "larger than"),
        ("a: !!python/object/apply:os.getcwd []", "not allowed"),
        ("a: 1\n---\na: 2", ":3: a second document"),
        ("# nothing", "empty"),
        ('a: "C:\\visa\\x.dll"', "single quotes"),
    ],
    ids=range(9),
)
def test_what_cant_be_a_procedure_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


WORDS = st.text("abc019 .:-#'", min_size=1, max_size=8)


@given(
    st.dictionaries(
        WORDS,
        st.recursive(WORDS, lambda inner: st.lists(inner) | st.dictionaries(WORDS, inner), max_leaves=8),
    )
)
def test_it_reads_what_pyyaml_writes(read, data):
    assert read(yaml.safe_dump(data)).data == data
