import tomllib

import pytest

from towtank.config.toml_editing import Change, changes_between, edited

LAYOUTS = {
    "headings": '# top\n[plate]  # ours\nlength_m = 1.5  # measured\n\n# first\n[[surfaces]]\nname = "A"  # old\n'
    '# second\n[[surfaces]]\nname = "B"\n# end',
    "inline": '# top\nplate = { length_m = 1.5 }  # ours # measured\n# first\nsurfaces = [\n  { name = "A" },  # old\n'
    '  # second\n  { name = "B" },\n]  # end',
    "dotted": '# top\nplate.length_m = 1.5  # ours # measured\n# first\n[[surfaces]]  # old\nname = "A"\n# second\n'
    '[[surfaces]]\nname = "B"  # end',
    "scattered": '# top\n# first\n[[surfaces]]\nname = "A"  # old\n[plate]  # ours\nlength_m = 1.5  # measured\n'
    '# second\n[[surfaces]]\nname = "B"\n# end\n',
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_values_change_and_every_comment_stays_however_the_file_is_laid_out(layout):
    changes = [
        Change(("title",), "T"),
        Change(("plate", "draught_m"), 0.6),
        Change(("plate", "length_m"), 2.0),
        Change(("surfaces", 1, "k_um"), 3.0),
        Change(("surfaces", 2), {}),
        Change(("surfaces", 2, "name"), "C"),
        Change(("surfaces", 0)),
        Change(("goal", "max_hours"), 5.0),
        Change(("plate", "length_m")),
    ]
    text = edited(LAYOUTS[layout], changes)
    assert tomllib.loads(text) == {
        "title": "T",
        "plate": {"draught_m": 0.6},
        "surfaces": [{"name": "B", "k_um": 3.0}, {"name": "C"}],
        "goal": {"max_hours": 5.0},
    }
    assert [
        word
        for word in ["top", "ours", "measured", "first", "old", "second", "end"]
        if f"# {word}" not in text
    ] == []


def test_a_new_key_takes_the_line_of_its_example_or_stands_above_the_next_headings_comment():
    text = "[plate]\n# mass_kg = 40.0  # all of it\nlength_m = 1.5\n\n# [goal]\n# draught_m = 1\n"
    assert edited(text, [Change(("plate", "mass_kg"), 7.5), Change(("plate", "draught_m"), 0.6)]) == (
        "[plate]\nmass_kg = 7.5  # all of it\nlength_m = 1.5\ndraught_m = 0.6\n\n# [goal]\n# draught_m = 1\n"
    )


@pytest.mark.parametrize(
    "words", ['A"\n[carriage]\nend_m = 999', 'C:\\new # \'x\' """', "Ølfilm 試験 \u2028", "1.5"]
)
def test_a_users_text_stays_text_as_a_value_and_as_a_name(words):
    text = edited(
        "[devices.a]\nx = 1\n", [Change(("title",), words), Change(("devices", words), {"x": words})]
    )
    assert tomllib.loads(text) == {"title": words, "devices": {"a": {"x": 1}, words: {"x": words}}}


def test_the_changes_between_two_files_make_one_of_the_other():
    old = "a = 1\nb = 2\n[[hull]]\nx = 1\n[[hull]]\nx = 2\n[[hull]]\nx = 3\n"
    new = {"a": 3, "speeds": [{"v": 1}, {"v": 2}], "hull": [{"y": 1}]}
    assert tomllib.loads(edited(old, changes_between(tomllib.loads(old), new))) == new
