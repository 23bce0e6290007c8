"""Faults that a controller hides. The `trial` fixture also fails on a wall hit, or on rest claimed in motion.

A trial's zero reading takes 3 s, and its tow at 4 m/s another 21.5 s.
"""

import math

import pytest


def place_m(done):
    return done.rig.world.carriage()[0]


def link_down(seconds):
    return lambda rig: rig.controller.link_down(seconds)


def fail_speed(how):
    return lambda rig: rig.world.fail_channel("speed", how)


def fail_daq(rig):
    rig.daq.down_until_s = math.inf


def ignore_stop(rig):
    rig.controller.ignore_stop = True


def test_a_counter_that_is_zeroed_after_the_tow_starts_no_return(trial):
    done = trial("encoder", (26, lambda rig: rig.controller.zero_counter()))
    assert done.endings == ["controller-position-wrong"]
    assert place_m(done) == pytest.approx(70)


def test_a_counter_that_is_zeroed_during_the_zero_reading_starts_no_tow(trial):
    done = trial("encoder", (2, lambda rig: rig.controller.zero_counter()))
    assert done.endings == ["position-changed-before-start"]
    assert "BGA" not in done.rig.controller.commands


@pytest.mark.parametrize("share", [0.92, 0.97, 1.08])
def test_a_wrong_encoder_brakes_within_the_travel_and_is_not_believed_again(trial, share):
    done = trial("tachometer", (0, lambda rig: rig.controller.scale_encoder(share)), again=True)
    assert done.endings[0] in ("distances-disagree", "speed-channel-disagrees")
    assert done.endings[1] == "controller-position-wrong"
    assert place_m(done) < 70


def test_a_tachometer_that_is_one_per_cent_off_stops_nothing(trial):
    assert trial("tachometer", (0, fail_speed(1.012))).endings == ["done"]


def test_the_zero_of_a_tachometer_does_not_add_up_to_a_distance(trial):
    rig = {"channels.speed.offset": 0.04, "carriage.end_m": 10.0, "carriage.return_speed_m_s": 0.3}
    drift = lambda rig: rig.world.distortions.update(speed=lambda _, volts: volts + 0.04 / 0.6)  # noqa: E731
    assert trial("tachometer", (0, drift), speed_m_s=0.3, rig=rig).endings == ["done"]


def test_the_stop_is_sent_again_when_the_link_is_back(trial):
    done = trial("encoder", (7, link_down(4)), speed_m_s=2.0)
    assert "stop-unconfirmed" in done.codes and done.codes[-2:] == ["carriage-at-rest", "run-saved"]
    assert place_m(done) < 9.5 + 2 * 6 + 2.5  # where the link failed, at most 6 s at speed, and the braking


def test_a_watchdog_stops_the_carriage_when_the_link_stays_down(trial):
    assert place_m(trial("watchdog", (7, link_down(math.inf)), speed_m_s=2.0)) < 9.5 + 2 * 1 + 2.5


def test_a_carriage_that_coasts_is_not_at_rest(trial):
    done = trial("encoder", (7, lambda rig: rig.controller.trip_amplifier()), speed_m_s=2.0)
    assert done.endings == ["carriage-fault"]
    assert done.codes.count("stop-unconfirmed") >= 2


def test_an_ignored_stop_sounds_the_alarm_even_with_no_samples(trial):
    done = trial("encoder", (0, ignore_stop), (7, fail_daq))
    assert "stop-unconfirmed" in done.codes
    assert place_m(done) == pytest.approx(70)


def test_with_no_witness_towtank_gives_up_only_after_the_move_must_have_ended(trial):
    done = trial("encoder", (7, link_down(math.inf)), (7, fail_daq))
    assert done.endings == ["stop-unconfirmed"]
    assert "carriage-at-rest" not in done.codes
    assert " 70.00 m  0.00 m/s  Error" in str(done)


def test_a_person_can_end_the_alarm_but_not_in_advance(trial):
    give_up = lambda rig: rig.give_up_stop()  # noqa: E731
    done = trial(
        "encoder", (6, give_up), (7, link_down(math.inf)), (7, fail_daq), (20, give_up), speed_m_s=1.0
    )
    ended_s = float(next(line for line in done.story if "Error" in line).split()[0])
    assert 20 <= ended_s - float(done.story[0].split()[0]) < 28


@pytest.mark.parametrize(
    ("strikes", "codes"), [([], {"operator-stop"}), ([(0, ignore_stop)], {"stop-unconfirmed"})]
)
def test_only_a_stop_that_went_well_has_the_code_that_silences_the_siren(trial, strikes, codes):
    done = trial("encoder", *strikes, (6, lambda rig: rig.stop()))
    assert set(done.codes) - {"run-saved", "carriage-at-rest"} == codes


@pytest.mark.parametrize(("jump_m", "ending"), [(0, "done"), (5, "controller-position-wrong")])
def test_after_lost_samples_the_counter_is_believed_only_where_braking_must_have_ended(trial, jump_m, ending):
    def outage(rig):
        rig.daq.down_until_s = rig.world.now_s + 0.5
        rig.world.at(rig.world.now_s + 0.7, lambda: rig.controller.shift_counter(jump_m))

    done = trial("encoder", (9, outage), again=True)
    assert done.endings[1] == ending
    assert ("position" in done.prompts) == (jump_m != 0)


def test_a_carriage_that_is_pushed_unseen_in_the_closing_zero_gets_no_run_accepted(trial):
    done = trial("encoder", (25, fail_speed("dead")), (26, lambda rig: rig.world.move_by_hand(-20, 0.5)))
    assert done.endings == ["moved-during-zero"]


@pytest.mark.parametrize(
    ("speed_m_s", "at_s", "reason"),
    [(2.0, 8, "fell from"), (0.45, 8, "still has drag"), (2.0, 1, "still has drag"), (4.0, 36, "fell from")],
    ids=["in mid-tow", "in a slow tow", "before the start", "on the return"],
)
def test_a_dead_tachometer_at_the_desk_sounds_the_alarm(trial, speed_m_s, at_s, reason):
    rig = {"carriage.end_m": 20.0} if speed_m_s < 4 else {}
    done = trial("desk", (at_s, fail_speed("dead")), speed_m_s=speed_m_s, rig=rig)
    assert reason in str(done) and "stop-from-desk" in done.codes
    assert ("accepted" in str(done)) == ("return" in done.prompts) == (at_s == 36)


def test_an_early_return_from_the_desk_is_watched_to_its_end_before_the_run_is_accepted(trial):
    done = trial("desk", (30.5, lambda rig: rig.world.move_by_hand(-66, 2.0)))
    assert done.endings == ["done"] and done.codes == ["run-saved"]
    assert " 4.00 m  0.00 m/s  Run 1 accepted" in str(done)


def test_a_return_from_the_desk_that_ends_early_is_questioned(trial):
    done = trial("desk", (40, lambda rig: rig.world.brake()))
    assert "return-incomplete" in done.codes and not done.rig.may_move


def test_a_return_from_the_desk_that_is_too_fast_sounds_the_alarm(trial):
    done = trial("desk", (36, lambda rig: rig.world.distort_move(1.4)))
    assert done.endings == ["overspeed"] and "stop-from-desk" in done.codes
