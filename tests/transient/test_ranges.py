import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qbmor_hpc as qb
from qbmor_hpc.transient.inputs import Drive, InputRanges, Signal, plan

T_END, ENDS, HELD = 5.0, [(-3, -1), (-1, 2), (4, 4)], ((-1.0, 1.0),)


def made(rise, bandwidth=None):
    return InputRanges.checked(ENDS, 3, T_END, bandwidth, HELD, rise)


def sampled(signals, t):
    return np.column_stack([signal.sample(t) for signal in signals])


def within_cells(drive, share):
    t = drive.edges[:-1] + share * np.diff(drive.edges)
    return t, share ** np.arange(5) @ drive.polynomials[..., : len(drive.signals)]


@st.composite
def draws(draw):
    ranges = made(draw(st.sampled_from([0, 1e-6, 1e-3, 0.3, 20])), draw(st.sampled_from([None, 0.0, 3.0, 100.0])))
    one = ranges.drawn(draw(st.integers(0, 500)), seed := draw(st.integers(0, 2**32)), [2.0])
    if draw(st.integers(0, 5)) == 5:
        one = ranges.resonant(draw(st.floats(0, 200)), draw(st.booleans()))
    rng = np.random.default_rng(seed)
    for size in draw(st.lists(st.sampled_from([0.1, 1.0, 3.0]), max_size=12)):
        one = ranges.moved(one, rng, size)
    return ranges, ranges.signals(one)


@settings(max_examples=100)
@given(draws())
def test_draws_and_their_neighbours_keep_range_rise_and_start(case):
    ranges, signals = case
    t = np.union1d(np.linspace(0, T_END, 5001), Drive.of(signals, False, T_END).edges)
    u, (low, high) = sampled(signals, t), np.transpose([*ENDS, *HELD])
    assert (u >= low - 1e-9).all() and (u <= high + 1e-9).all() and np.ptp(u[:, 3]) == 0
    if ranges.rise:
        assert u[0, :3] == pytest.approx([-1, 0, 4], abs=1e-12) and ranges.rest.tolist() == [-1, 0, 4]
        assert (np.abs(np.diff(u, axis=0)) <= np.outer(np.diff(t), high - low) / ranges.rise + 1e-7).all()
        assert all("swings" in words for words in ranges.departures(signals, T_END))
    for signal in signals:
        assert signal.breaks(T_END).frequency <= ranges.bandwidth * (1 + 1e-12)


@settings(max_examples=100)
@given(draws())
def test_a_drive_and_its_table_match_the_signals(case):
    drive = Drive.of(signals := case[1], True, T_END)
    replayed = [Signal.from_table(drive.table()[0], column) for column in drive.table()[1].T]
    for share in (0.01, 0.35, 0.5, 0.99):
        t, u = within_cells(drive, share)
        assert np.abs(u - sampled(signals, t)).max() < 3e-7
        assert np.abs(u - sampled(replayed, t)).max() < 4e-4
    assert all("swings" in words for words in case[0].departures(replayed, T_END))
    assert drive.sizes == pytest.approx(plan(signals, True, T_END).sizes, rel=0.05, abs=1e-3)


@pytest.mark.parametrize("rise", [0, 1e-7, 0.02])
@pytest.mark.parametrize("number", range(9))
def test_a_schedule_restarts_at_a_drives_jumps_and_stops_at_its_corners(rise, number):
    signals = made(rise).draw(number)
    drive, segments = Drive.of(signals, False, T_END), plan(signals, False, T_END).segments
    assert drive.edges[:-1][drive.begins_anew] == pytest.approx([one.start for one in segments], abs=1e-11)
    stops = np.concatenate([[0], *(one.stops for one in segments)])
    for corner in np.concatenate([signal.breaks(T_END).corners for signal in signals]):
        assert corner > T_END or np.abs(stops - corner).min() < 1e-11


def test_a_ramp_has_two_cells_and_short_ones_follow_it():
    drive = Drive.of(made(1e-4).draw(0)[:1] + made(1e-4).draw(1)[:1], False, T_END)
    for time in (5e-5, 1e-4, 1.5e-4):
        assert np.abs(drive.edges - time).min() < 1e-15


def test_edges_land_on_a_tables_corners_and_on_the_times_asked_for():
    table = Signal.from_table(np.array([0.3, 1.001, 1.001, 2.0007, 9]), np.array([1, 2, 5, -1, 0]))
    times = np.r_[np.linspace(0, T_END, 8), 3.3 + 3e-11 * np.arange(9)]
    drive = Drive.of([table, Signal.from_expression("abs(t-e)"), table.varied(2, 3, 0.5)], False, T_END, times=times)
    assert np.abs(drive.edges[:, None] - [0.3, 2.0007, 1.5007 / 3, *times]).min(axis=0).max() <= 1e-11 * T_END
    assert drive.edges[:-1][drive.begins_anew] == pytest.approx([0, 0.501 / 3, 1.001], abs=1e-12)
    t, u = within_cells(drive, 0.7)
    assert u == pytest.approx(sampled(drive.signals, t), abs=1e-6)


def test_the_table_of_steps_has_only_their_rows():
    t, u = Drive.of([Signal.from_expression("step(t-1)")], True, 2.0).table()
    assert t == pytest.approx([0, 1, 1, 2]) and t[1] == t[2] and u[:, 0] == pytest.approx([0, 0, 1, 1], abs=1e-12)


def test_moves_give_a_plain_step_switches_and_reach_a_parameters_ends():
    ranges, rng = made(0), np.random.default_rng(0)
    walk = [ranges.resonant(0.0, True)]
    for _ in range(200):
        walk.append(ranges.moved(walk[-1], rng, 1.0))
    assert {0.0, 1.0} < {one.shares[0] for one in walk}
    assert any(len(np.intersect1d(one.shapes[0].times, one.shapes[1].times)) for one in walk)


def test_resonant_draws_have_their_frequency():
    ranges, t = made(0), np.linspace(0.01, T_END, 77)
    wave, square = (sampled(ranges.signals(ranges.resonant(7.0, square)), t) for square in (False, True))
    assert wave[:, 0] == pytest.approx(np.sin(7 * t) - 2) and not wave[:, 3].any()
    assert square[:, 0] == pytest.approx(np.sign(np.sin(7 * t)) - 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1", "starts at 1,"),
        ("step(t-1)", "jumps at t = 1,"),
        ("min(100*t, 2)", "about 5 times too steep"),
        ("1 + tanh(1e5*(t-1))", "too steep at t = 1:"),
        ("min(20*t, 2)", None),
        ("1 - cos(pi*min(t/0.1, 1))", None),
    ],
)
def test_an_abrupt_input_departs_from_a_rise(text, words):
    signals = [Signal.from_expression(text)]
    found = list(InputRanges.checked((0, 2), 1, T_END, None, rise=0.1).departures(signals, T_END))
    assert len(found) == bool(words) and all(words in one for one in found)
    assert not list(InputRanges.checked((0, 2), 1, T_END, None).departures(signals, T_END))


@pytest.mark.parametrize("rise", [-1, np.nan, np.inf, "1", 1e-14])
def test_a_bad_rise_is_refused(rise):
    with pytest.raises(qb.InputError, match="--input-rise"):
        made(rise)
