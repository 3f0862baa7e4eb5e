import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tvws_radio.spectrum import (
    FLOOR_DBM,
    Averager,
    Spectrum,
    burst_spectrum,
    channel_powers,
    out_of_band_domain,
    peak_density,
    worst_out_of_band,
)
from tvws_spec.plan import bonded

CHANNEL = bonded([39])  # 614 to 622 MHz
CENTRE = 618e6
RATE = 40e6


def tone(offset_hz, dbm, count=100_000, rate=RATE):
    return 10 ** (dbm / 20) * np.exp(2j * np.pi * offset_hz / rate * np.arange(count))


def noise(count, seed=0):
    """1 mW."""
    return np.random.default_rng(seed).normal(0, 0.5**0.5, 2 * count).view(complex)


def averaged(samples, rate=RATE, **options):
    averager = Averager(rate, CENTRE, **options)
    averager.add(samples)
    return averager.spectrum()


def test_tones_are_read_at_their_power_and_frequency():
    spectrum = averaged(tone(1.234e6, 17) + tone(-9.1e6, -56))
    assert channel_powers(spectrum, CHANNEL)[0] == pytest.approx((17, CENTRE), abs=0.001)
    density, outside = peak_density(spectrum, CHANNEL), worst_out_of_band(spectrum, CHANNEL)
    assert (density.dbm, outside.dbm) == pytest.approx((17, -56), abs=0.01)
    assert density.frequency_hz == pytest.approx(CENTRE + 1.234e6, abs=50e3)
    assert outside.frequency_hz == pytest.approx(CENTRE - 9.1e6, abs=50e3)


@pytest.mark.parametrize(("quick", "clearance_hz"), [(False, 100e3), (True, 240e3)])
def test_the_window_leaks_far_less_than_the_mask(quick, clearance_hz):
    spectrum = averaged(tone(4e6 - clearance_hz, 0), quick=quick)
    assert worst_out_of_band(spectrum, CHANNEL).dbm < -90


@pytest.mark.parametrize("rate", [48e3, 1.92e6, 64e6 / 7, 500e6])
def test_white_noise_is_spread_evenly_at_any_rate(rate):
    spectrum = averaged(noise(400_000), rate)
    assert (spectrum.low_hz, spectrum.high_hz) == (CENTRE - rate / 2, CENTRE + rate / 2)
    assert spectrum.power(CENTRE, CENTRE + rate / 4).dbm == pytest.approx(-6.02, abs=0.1)


@given(st.integers(1, 60_000), st.floats(0, 1), st.booleans())
def test_a_glitch_counts_the_same_anywhere_in_a_burst(count, place, quick):
    samples = np.zeros(count, np.complex64)
    samples[round(place * (count - 1))] = count**0.5
    spectrum = averaged(samples, silence_around=True, quick=quick)
    assert spectrum.power_mw.sum() == pytest.approx(1, rel=1e-5)


def test_abrupt_edges_splatter_only_if_there_was_silence_around_them():
    samples = tone(1e6, 30)
    # A rectangular pulse's skirt: P B / (2 pi² T f²), for 1 W, 2.5 ms and 3.05 MHz away.
    splatter = worst_out_of_band(burst_spectrum([samples], RATE, CENTRE), CHANNEL)
    assert splatter.dbm == pytest.approx(-36.6, abs=0.2)
    assert worst_out_of_band(averaged(samples), CHANNEL).dbm < -80


def test_neither_block_sizes_nor_interleaving_change_the_result():
    samples = noise(70_001)
    whole = burst_spectrum([samples], RATE).power_mw
    pieces = np.split(samples, [0, 1, 5000, 5000, 69_000])
    for blocks in (pieces, [piece.view(float) for piece in pieces]):
        assert burst_spectrum(blocks, RATE).power_mw == pytest.approx(whole, rel=1e-5)


def test_runs_are_averaged_without_joining_them():
    averager = Averager(RATE, CENTRE)
    for samples in (tone(1e6, 10), -tone(1e6, -100)):
        averager.add(samples)
        averager.cut()
    spectrum = averager.spectrum()
    assert channel_powers(spectrum, CHANNEL)[0].dbm == pytest.approx(6.99, abs=0.01)
    assert worst_out_of_band(spectrum, CHANNEL).dbm < -90


def test_a_short_run_needs_shorter_segments():
    with pytest.raises(ValueError, match="needs a run of 4096 samples"):
        averaged(tone(0, 3, 700))
    assert averaged(tone(0, 3, 700), shortest_run=700).power_mw.sum() == pytest.approx(2, abs=0.01)


def test_memory_does_not_grow_with_the_stream():
    block = noise(50_000)
    tracemalloc.start()
    burst_spectrum((block for _ in range(60)), RATE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * block.nbytes


def test_a_band_takes_its_share_of_uneven_bins():
    spectrum = Spectrum.from_bins([0, 40e3, 80e3, 160e3, 240e3], [0, 4, 6, 8, 0])
    assert spectrum.edges_hz.tolist() == [-20e3, 20e3, 60e3, 120e3, 200e3, 280e3]
    assert spectrum.power(40e3, 140e3).dbm == pytest.approx(10)
    assert spectrum.peak(0, 1e6).dbm == pytest.approx(10)
    assert spectrum.peak(150e3, 1e6) == pytest.approx((6.9897, 200e3), abs=1e-4)


def test_the_domain_reaches_250_percent_and_no_band_straddles_its_edge():
    assert out_of_band_domain(CHANNEL) == ((598e6, 614e6), (622e6, 638e6))
    assert out_of_band_domain(bonded([10, 11])) == ((181e6, 209e6), (223e6, 251e6))
    hz = np.arange(590e6, 650e6, 10e3) + 5e3
    spectrum = Spectrum.from_bins(hz, ((hz > 614e6) & (hz < 622e6)) | (hz > 638e6))
    assert worst_out_of_band(spectrum, CHANNEL).dbm == FLOOR_DBM
    assert peak_density(spectrum, CHANNEL).dbm == pytest.approx(10)


def test_what_was_not_seen_has_no_level():
    spectrum = averaged(noise(5000), 8.1e6)
    assert spectrum.covers(614e6, 622e6)
    assert not spectrum.covers(614e6, 622.1e6)
    assert worst_out_of_band(spectrum, CHANNEL) is None
    assert peak_density(spectrum, bonded([21])) is None


@pytest.mark.parametrize(
    ("hz", "mw"),
    [([1], [1]), ([1, 2], [1]), ([2, 1], [1, 1]), ([1, 2], [1, np.nan]), ([1, 2], [1, -1])],
)
def test_nonsense_is_no_spectrum(hz, mw):
    with pytest.raises(ValueError, match=r"spectrum|frequency"):
        Spectrum.from_bins(hz, mw)
