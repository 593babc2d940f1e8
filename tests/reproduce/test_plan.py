import contextlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fracfields.reproduce.parameters import Typed, values_of
from fracfields.reproduce.plan import plan


@pytest.fixture
def notebooks(write_notebook):
    write_notebook("p/a", "hurst = 0.3  # H = 1/2 is Brownian\nsteps = 8\nseed = 1")
    write_notebook("p/b", "hursts = [0.3, 0.7]\nsteps = [8, 16]\nseed = 1")
    write_notebook("tour", "column = ''")


def runs(*arguments):
    return [(job.label, job.changed) for job in plan(*arguments)]


@pytest.mark.parametrize(
    ("default", "texts", "values"),
    [
        (0.5, ["1"], [1.0]),
        (0.5, ["1e-3"], [0.001]),
        (0.5, ["0.3,0.7"], [0.3, 0.7]),
        (0.5, ["[0.3, 0.7]", "0.9", "0.30"], [0.3, 0.7, 0.9]),
        (8, ["1e4", "16.0"], [10000, 16]),
        (8, ["010"], [10]),
        (8, ["64,128"], [64, 128]),
        (8, [str(2**70 + 1)], [2**70 + 1]),
        (True, ["False"], [False]),
        ("", ["a,b", "2", "no", "[x]"], ["a,b", "2", "no", "[x]"]),
        ([0.5], ["0.3"], [[0.3]]),
        ([0.5], ["0.3,0.7"], [[0.3, 0.7]]),
        ([0.5], ["[[0.3], [0.5, 0.7]]"], [[0.3], [0.5, 0.7]]),
        ([0.5], ["0.3", "0.7"], [[0.3], [0.7]]),
        ([[0.5, 0.5]], ["[[0.3, 0.7]]"], [[[0.3, 0.7]]]),
        ([[0.5, 0.5]], ["0.3,0.7"], [[[0.3, 0.7]]]),
        (["a"], ["no,1"], [["no", "1"]]),
        (None, ["[1, 2.5, x]"], [[1, 2.5, "x"]]),
    ],
)
def test_the_default_says_how_a_value_is_read(default, texts, values):
    assert repr(values_of("x", Typed(tuple(texts)), default)) == repr(values)


@pytest.mark.parametrize(
    ("default", "text"),
    [
        *((0.5, text) for text in ("high", "nan", "1e999", "true", "", "[]", "[0.3", "0,7")),
        *((8, text) for text in ("8.5", "1.000", "1,024", "[[8]]")),
        (True, "2"),
        ([8], "[8, x]"),
        ([8], "[]"),
    ],
)
def test_a_wrong_or_unclear_value_is_refused(default, text):
    with pytest.raises(ValueError, match=r"^x (must|is unclear).*got"):
        values_of("x", Typed((text,)), default)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.text("0123456789.,e-_[]{}: x&*!'", max_size=8), st.sampled_from([1, 0.5, True, [1]]))
def test_any_text_gives_the_right_type_or_a_value_error(text, default):
    with contextlib.suppress(ValueError):
        assert {type(value) for value in values_of("x", Typed((text,)), default)} == {type(default)}


def test_a_sweep_has_a_folder_for_each_combination(notebooks):
    assert runs([], [("seed", "1,2"), ("hurst", "0.3,0.5")]) == [
        ("tour", {}),
        ("p/a [hurst=0.3+seed=1]", {}),
        ("p/a [hurst=0.3+seed=2]", {"seed": 2}),
        ("p/a [hurst=0.5+seed=1]", {"hurst": 0.5}),
        ("p/a [hurst=0.5+seed=2]", {"hurst": 0.5, "seed": 2}),
        ("p/b [seed=1]", {}),
        ("p/b [seed=2]", {"seed": 2}),
    ]


def test_the_folders_of_a_sweep_are_distinct_and_flat(notebooks):
    values = ["a/b", "a_b", "A_B", "../b", "", "x" * 300]
    folders = {job.folder.lower() for job in plan(["tour"], [("column", v) for v in values])}
    assert len(folders) == len(values)
    assert all("/" not in folder and len(folder) < 60 for folder in folders)


@pytest.mark.parametrize(
    ("targets", "assignments", "message"),
    [
        (["tuor"], [], "Did you mean tour. Valid names: tour, p"),
        (["p/c"], [], "Valid names: p/a, p/b"),
        (["p/a"], [("hursts", "1")], "Did you mean hurst. Valid names: hurst, seed, steps"),
        (["p"], [("seed", "-1")], "in p/a, seed must be an integer of at least 0"),
        (["p"], [("steps", "8,16")], "one list in p/b and a sweep in p/a"),
    ],
)
def test_mistakes_get_the_valid_names(notebooks, targets, assignments, message):
    with pytest.raises(ValueError, match=message):
        plan(targets, assignments)


@pytest.mark.parametrize("cell", ["x = (1, 2)", "x = 2**3", "x = y = 1", "import os", "x = ["])
def test_a_parameters_cell_holds_only_literals(write_notebook, cell):
    write_notebook("a", cell)
    with pytest.raises(ValueError, match="only NAME = literal"):
        plan()


def test_the_narrower_setting_wins(notebooks):
    Path("f.yaml").write_text(
        "p/a: {seed: 4}\np: {seed: 3, hurst: 0.9}\nseed: 2\ntour: {column: no}"
    )
    assert runs([], [("hurst", "0.1")], [Path("f.yaml")]) == [
        ("tour", {"column": "no"}),
        ("p/a", {"hurst": 0.1, "seed": 4}),
        ("p/b", {"seed": 3}),
    ]
    assert runs(["p/b"], [], [Path("f.yaml")]) == [("p/b", {"seed": 3})]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("text", ["# å\r\ncolumn:\tflöde\t# x\r\n", '{\n\t"column": "flöde"\n}'])
def test_files_as_editors_save_them(notebooks, encoding, text):
    Path("f").write_bytes(text.encode(encoding))
    assert runs(["tour"], [], [Path("f")]) == [("tour", {"column": "flöde"})]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "got nothing"),
        (b"seed = 2", "'name: value'"),
        (b"seed: 2\nseed: 3", "line 2: seed is given twice"),
        (b"seed: 2\ncolumn: fl\xf6de", "line 2: this is not UTF-8"),
        (b"seed: [2", "line 1"),
        (b"hurst: 0,7", "hurst must be a number"),
        (b"seed:", "seed must be an integer"),
        (b"q: {seed: 2}", "no paper or notebook 'q'"),
        (b"p/a: {sed: 2}", "Did you mean seed"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(notebooks, data, message):
    Path("f.yaml").write_bytes(data)
    with pytest.raises(ValueError, match=rf"^f\.yaml.*{message}"):
        plan([], [], [Path("f.yaml")])
