import pytest

from towtank.daq.procedures.force_calibration import hanging_instruction


@pytest.mark.parametrize(
    ("hanging_kg", "wanted_kg", "words"),
    [
        (0, 2, "Hang 2 kg on the side transducer, pulling to starboard."),
        (0.1, 0.3, "Add 0.2 kg. The total is now 0.3 kg."),
        (4, 2, "Remove 2 kg. The total is now 2 kg."),
        (-1, -2, "Add 1 kg. The total is now 2 kg."),
        (2, -1, "Take all weights off. Hang 1 kg on the side transducer, pulling to port."),
        (None, 1, "Take all weights off. Hang 1 kg on the side transducer, pulling to starboard."),
        (2, 0, "Take all weights off the side transducer."),
    ],
)
def test_a_prompt_says_what_to_do_with_the_weights(hanging_kg, wanted_kg, words):
    assert hanging_instruction("side", wanted_kg, hanging_kg) == words


def test_a_typed_mass_does_not_lead_to_a_weight_that_nobody_has():
    words = hanging_instruction("drag", 2, 1.012, by_step=False)
    assert words.startswith("Add weights for a total of 2 kg.") and "0.988" not in words
