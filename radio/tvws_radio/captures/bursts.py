"""Finding the bursts in IQ, so that power is averaged within them and not across the gaps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tvws_radio.captures.iq import Capture, Recording, SampleReader, Samples

_EDGE_RATIO = 1e-3  # EN 301 598, 5.3.2: a burst ends 30 dB below the top
_BLOCK_S = 10e-6
_SHORTEST_BLOCK = 16
_MOST_BLOCKS = 1 << 21  # blocks lengthen beyond this, which bounds the memory
_BLOCKS_SMOOTHED = 16
_BLOCKS_BRIDGED = 3  # a dip so short is a fade of the signal
_READ_SAMPLES = 1 << 18


@dataclass(frozen=True)
class Burst:
    """Samples from `start` up to `stop`, and their mean I² + Q²."""

    start: int
    stop: int
    power: float


@dataclass(frozen=True)
class Activity:
    """What one capture holds over time."""

    bursts: tuple[Burst, ...]
    mean_power: float
    # Samples with I or Q at an end of the range of an integer type.
    clipped: int


@dataclass(frozen=True, eq=False)
class _Envelope:
    energy: NDArray[np.float64]
    power: NDArray[np.float64]
    clipped: int


def survey(recording: Recording) -> list[Activity]:
    """The activity in each capture."""
    with recording.reader() as reader, recording.reader() as edges:
        rate = recording.sample_rate_hz
        return [_find_bursts(reader, edges, capture, rate) for capture in recording.captures]


def _find_bursts(
    reader: SampleReader, edges: SampleReader, capture: Capture, sample_rate_hz: float | None
) -> Activity:
    # Two readers, so that each goes only forwards: one through it all, one to the bursts' ends.
    response = min((sample_rate_hz or 0) * _BLOCK_S, _READ_SAMPLES, capture.samples)
    block = max(_SHORTEST_BLOCK, round(response), -(-capture.samples // _MOST_BLOCKS))
    envelope = _envelope(reader, capture, block)
    block_level, sample_level = _thresholds(envelope.power)
    bursts = []
    for first, last in _runs(envelope.power > block_level):
        start, stop = first * block, min(last * block, capture.samples)
        head = _power(edges.read(capture, start, min(start + block, stop))) > sample_level
        tail = _power(edges.read(capture, (last - 1) * block, stop)) > sample_level
        start, stop = start + int(head.argmax()), stop - int(tail[::-1].argmax())
        stop = max(stop, start + 1)
        # A click cannot be shorter than the response of the filter that measures it.
        length = max(stop - start, response)
        bursts.append(Burst(start, stop, float(envelope.energy[first:last].sum()) / length))
    mean = float(envelope.energy.sum()) / capture.samples
    return Activity(tuple(bursts), mean, envelope.clipped)


def _power(samples: Samples) -> NDArray[np.float32]:
    return np.square(samples.real) + np.square(samples.imag)


def _envelope(reader: SampleReader, capture: Capture, block: int) -> _Envelope:
    step = block * max(_READ_SAMPLES // block, 1)
    parts, clipped = [], 0
    for start in range(0, capture.samples, step):
        samples = reader.read(capture, start, min(start + step, capture.samples))
        starts = np.arange(0, len(samples), block)
        parts.append(np.add.reduceat(_power(samples), starts, dtype=np.float64))
        clipped += reader.count_clipped(samples)
    energy = np.concatenate(parts)
    power = energy / block
    power[-1] = energy[-1] / (capture.samples - (len(energy) - 1) * block)
    return _Envelope(energy, power, clipped)


def _thresholds(power: NDArray[np.float64]) -> tuple[float, float]:
    """The levels above which a block, and a single sample, belong to a burst."""
    starts = np.arange(0, len(power), _BLOCKS_SMOOTHED)
    smooth = np.add.reduceat(power, starts) / np.diff(starts, append=len(power))
    edge = float(smooth.max()) * _EDGE_RATIO
    if edge == 0:
        return 0.0, 0.0
    # Where the gaps are less than 30 dB down, that rule would average across them and read low.
    # A true gap is steady, unlike the fades of a narrow signal.
    quietest, quiet = np.percentile(smooth, [1, 4])
    typical = float(np.square(smooth).sum() / smooth.sum())
    if quiet < 1.5 * quietest and typical > 10 * quiet:
        return max(edge, 3 * quiet), max(edge, min(12 * quiet, typical / 2))
    return edge, edge


def _runs(on: NDArray[np.bool_]) -> list[tuple[int, int]]:
    changes = np.flatnonzero(np.diff(on, prepend=False, append=False))
    if not changes.size:
        return []
    starts, stops = changes[0::2], changes[1::2]
    apart = starts[1:] - stops[:-1] > _BLOCKS_BRIDGED
    starts, stops = starts[np.append(True, apart)], stops[np.append(apart, True)]
    return list(zip(starts.tolist(), stops.tolist(), strict=True))
