import pytest

from towtank.config import ConfigError, load_plan

PLAN = """
reference = "Smooth"
speeds_m_s = [2.0]
plate = {{length_m = 1.5, draught_m = 0.6}}
surfaces = [{{name = "Smooth"{}}}, {{name = "A"{}}}, {{name = "B"{}}}]
"""
OWN = ", goal_u95 = 0.3"


@pytest.mark.parametrize(
    ("own", "goal", "code"),
    [
        (("", OWN, OWN), "[goal]", None),
        (("", OWN, ""), "[goal]\nrelative_pct = 2.0", None),
        (("", OWN, ""), "[goal]", "surface-has-no-goal"),
        (("", "", ""), "[goal]", "goal-needs-one-target"),
        (("", OWN, OWN), '[goal]\ntell_apart = ["A", "B"]', "goal-needs-one-target"),
        (("", "", ""), '[goal]\ntell_apart = ["A", "B"]\nrelative_pct = 2.0', "goal-needs-one-target"),
        (("", "", ""), '[goal]\ntell_apart = ["A", "B"]\nfewer_speeds = true', "fewer-speeds-needs-interval"),
        (("", OWN, OWN), "", "surface-goal-without-goal"),
        ((OWN, OWN, OWN), "[goal]", "reference-has-goal"),
    ],
)
def test_each_surface_needs_a_goal_of_one_kind(tmp_path, own, goal, code):
    (path := tmp_path / "plan.toml").write_text(PLAN.format(*own) + goal, "utf-8")
    if code is None:
        assert load_plan(path).surface("A").goal_u95 == 0.3
        return
    with pytest.raises(ConfigError) as refusal:
        load_plan(path)
    assert [problem.code for problem in refusal.value.problems] == [code]
