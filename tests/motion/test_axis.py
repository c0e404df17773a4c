import pytest

from takt.model.device import Capabilities, Control
from takt.model.errors import RefusedError
from tests.motion.rig import AxisRig
from tests.support import derivative, peak


@pytest.fixture
def rig():
    return AxisRig(stop_deceleration=2000).enabled()


def cruising(rig):
    job = rig.axis.move_to(150, rig.dynamics)
    rig.run(500)
    assert (rig.axis.setpoint, rig.axis.velocity) == pytest.approx((40, 100))
    return job


def test_a_move_of_100_mm_takes_1200_cycles(rig):
    assert rig.finish(rig.axis.move_to(100, rig.dynamics)) == 1200
    assert (rig.axis.setpoint, rig.axis.state) == (100, "standstill")


def test_a_disabled_axis_follows_its_feedback_and_is_enabled_in_place():
    rig = AxisRig(start=720, scale=-36)
    assert rig.axis.setpoint == -20
    rig.driver.feedback.position = 1080  # Someone turns the shaft.
    rig.run(2)
    rig.enabled().run(10)
    assert (rig.axis.setpoint, rig.driver.feedback.position) == (-30, 1080)


def test_scale_converts_to_the_drives_units():
    rig = AxisRig(scale=-36).enabled()
    rig.finish(rig.axis.move_by(10, rig.dynamics))
    assert rig.driver.feedback.position == -360


def test_set_position_shifts_the_axis_and_not_the_drive():
    rig = AxisRig(start=50, following_error=0.01).enabled()
    rig.axis.set_position(-100)
    rig.run(5)
    assert (rig.axis.position, rig.driver.feedback.position) == (-100, 50)
    rig.finish(rig.axis.move_to(-90, rig.dynamics))
    assert (rig.driver.feedback.position, rig.axis.fault) == (60, None)


def test_a_refused_command_leaves_the_move_alone(rig):
    job = cruising(rig)
    with pytest.raises(RefusedError, match=r"200\.5 units is beyond the soft limit \(max 200"):
        rig.axis.move_to(200.5, rig.dynamics)
    with pytest.raises(RefusedError, match="beyond the soft limit"):
        rig.axis.move_by(-241, rig.dynamics)
    with pytest.raises(RefusedError, match="moving"):
        rig.axis.set_position(0)
    rig.finish(job)
    assert (job.outcome, rig.axis.setpoint) == ("done", 150)


def test_a_disabled_axis_refuses_to_move():
    rig = AxisRig()
    with pytest.raises(RefusedError, match="enable it first"):
        rig.axis.move_velocity(1, rig.dynamics)


def test_steps_that_add_up_to_a_limit_reach_it():
    rig = AxisRig(limits={"max": 0.3, "velocity": 100, "acceleration": 1000}).enabled()
    for _ in range(3):  # 0.1 + 0.1 + 0.1 > 0.3
        rig.finish(rig.axis.move_by(0.1, rig.dynamics))
    assert rig.axis.setpoint == 0.3


def test_a_new_move_takes_over_without_stopping(rig):
    first = cruising(rig)
    second = rig.axis.move_to(100, rig.dynamics)
    assert rig.finish(second) == 1200 - 500
    assert (first.outcome, second.outcome) == ("aborted", "done")


def test_a_velocity_move_is_done_at_speed_and_ends_on_the_limit(rig):
    assert rig.finish(rig.axis.move_velocity(-100, rig.dynamics)) == 200
    assert (rig.axis.state, rig.axis.velocity) == ("continuous_motion", -100)
    rig.run(2000)
    assert (rig.axis.state, rig.axis.setpoint, min(rig.setpoints)) == ("standstill", -200, -200)
    assert rig.axis.warnings == ["has stopped at its limit, -200 units"]


def test_without_limits_a_velocity_move_goes_on():
    rig = AxisRig(limits={"velocity": 100, "acceleration": 1000}).enabled()
    rig.axis.move_velocity(50, rig.dynamics)
    rig.run(20_000)
    assert rig.axis.setpoint == pytest.approx(50 * 20 - 50**2 / 2000, abs=1e-9)


def test_the_end_of_the_drives_counter_is_a_limit():
    able = Capabilities(control=Control.POSITION, position_range=(-500, 500))
    limits = {"velocity": 100, "acceleration": 1000}
    rig = AxisRig(capabilities=able, scale=-10, limits=limits).enabled()
    with pytest.raises(RefusedError, match="drive's range"):
        rig.axis.move_to(51, rig.dynamics)
    rig.axis.move_velocity(100, rig.dynamics)
    rig.run(1000)
    assert rig.driver.feedback.position == -500


def test_an_axis_outside_its_limits_may_only_come_back():
    rig = AxisRig(start=250).enabled()
    with pytest.raises(RefusedError, match="may only come back"):
        rig.axis.move_velocity(1, rig.dynamics)
    rig.finish(rig.axis.move_to(200, rig.dynamics))
    assert (max(rig.setpoints), rig.axis.setpoint) == (250, 200)
    assert peak(rig.setpoints, 1) <= 100.000001


def test_halt_can_be_taken_over_and_stop_cannot(rig):
    cruising(rig)
    halt = rig.axis.halt(rig.dynamics)
    rig.axis.move_to(150, rig.dynamics)
    assert halt.outcome == "aborted"
    rig.run(1)
    stop = rig.axis.stop(rig.dynamics)
    assert rig.axis.state == "stopping"
    with pytest.raises(RefusedError, match="stopping"):
        rig.axis.move_to(0, rig.dynamics)
    assert rig.finish(stop) == 200
    assert rig.axis.setpoint == pytest.approx(40.1 + 10)


def test_a_quick_stop_brakes_at_stop_deceleration_from_its_first_cycle(rig):
    cruising(rig)
    rig.axis.quick_stop()
    rig.run(50)
    expected = [40 + 100 * t - 1000 * t * t for t in (n / 1000 for n in range(1, 51))]
    assert rig.setpoints[-50:] == pytest.approx(expected)
    assert rig.axis.state == "standstill"


def test_a_gentle_quick_stop_never_passes_the_target():
    rig = AxisRig(stop_deceleration=10).enabled()
    cruising(rig)
    rig.axis.quick_stop()
    rig.run(3000)
    assert max(rig.setpoints) == pytest.approx(150)


def test_disabling_a_moving_axis_stops_it_first(rig):
    cruising(rig)
    job = rig.axis.disable()
    rig.run(199)
    assert (rig.axis.state, rig.axis.powered) == ("stopping", True)
    rig.finish(job)
    assert (rig.axis.state, rig.axis.powered) == ("disabled", False)
    assert peak(rig.setpoints, 3) <= 10000.01


def test_a_held_move_goes_on_when_resumed(rig):
    job = cruising(rig)
    rig.axis.hold()
    rig.run(500)
    assert (job.outcome, rig.axis.moving) == ("running", True)
    assert rig.axis.setpoint == pytest.approx(42.5)
    rig.axis.resume()
    rig.finish(job)
    assert (job.outcome, rig.axis.setpoint) == ("done", 150)
    assert min(derivative(rig.setpoints)) >= 0


def test_old_feedback_is_judged_against_the_setpoint_of_its_time():
    # Sampled every 50 ms at 100 mm/s, the feedback is up to 5 mm behind the present setpoint.
    rig = AxisRig(period_ms=50, following_error=1e-6).enabled()
    job = rig.axis.move_to(150, rig.dynamics)
    rig.run(540)
    assert rig.axis.setpoint - rig.axis.position > 3
    rig.finish(job)
    assert (job.outcome, rig.axis.fault) == ("done", None)


def test_a_following_error_ramps_down_removes_power_and_latches():
    rig = AxisRig(following_error=1.05, stop_deceleration=2000).enabled()
    job = cruising(rig)
    rig.driver.inject("jam", rig.now_ns)
    assert rig.finish(job) == 11
    assert (job.outcome, rig.axis.state) == ("failed", "error_stop")
    assert job.error == "following error 1.1 units is above its limit of 1.05 units"
    rig.run(400)
    assert not rig.axis.powered
    assert peak(rig.setpoints, 2) <= 2000.001
    with pytest.raises(RefusedError, match="reset it first"):
        rig.axis.enable()

    rig.driver.clear_faults(rig.now_ns)
    rig.finish(rig.axis.reset())
    assert (rig.axis.state, rig.axis.setpoint) == ("disabled", pytest.approx(40))


def test_a_move_that_never_gets_in_position_fails():
    rig = AxisRig(in_position=0.1, settle_timeout_ms=300).enabled()
    rig.driver.inject("jam", rig.now_ns)
    job = rig.axis.move_to(100, rig.dynamics)
    assert rig.finish(job) == 1200 + 301
    assert "still 100 units from its target after 300 ms" in job.error


def test_a_drive_that_comes_back_during_the_ramp_gets_no_power():
    rig = AxisRig(stop_deceleration=100).enabled()
    cruising(rig)
    rig.driver.inject("silent", rig.now_ns)
    rig.run(5)
    rig.driver.clear_faults(rig.now_ns)
    stood = rig.driver.feedback.position
    rig.run(1500)
    assert (rig.axis.state, rig.driver.feedback.position) == ("error_stop", stood)


def test_a_reset_fails_while_the_drive_is_silent(rig):
    rig.driver.inject("silent", rig.now_ns)
    rig.run(2)
    job = rig.axis.reset()
    rig.finish(job)
    assert (job.outcome, job.error, rig.axis.state) == ("failed", "d does not answer", "error_stop")
