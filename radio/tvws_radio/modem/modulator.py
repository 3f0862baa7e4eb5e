"""Payload bytes into windowed OFDM samples, a few symbols at a time."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tvws_radio.fft import aligned_zeros, plan
from tvws_radio.modem.constellation import Modulation, to_points
from tvws_radio.modem.frame import HEADER_SEED, Header, Scrambler, checksum, preamble
from tvws_radio.modem.layout import GROUP, Layout

_BATCH_SAMPLES = 30_000  # keeps the work arrays in the processor's second-level cache
_MAPPED_AT_ONCE = 16  # symbols
_RAMP_BETA = 10.0


def modulate(
    payload: bytes,
    layout: Layout,
    modulation: Modulation = "qpsk",
    *,
    rms: float = 1.0,
    min_duration_s: float = 0.0,
) -> Iterator[NDArray[np.complex64]]:
    """One burst, in blocks. The next block overwrites the last, so use or copy each at once."""
    symbols = layout.data_symbols(len(payload), modulation, min_duration_s)
    header = Header.for_payload(payload, modulation)
    repeated = np.resize(np.frombuffer(header.pack(), np.uint8), layout.symbol_bytes("qpsk"))
    shaper = _Shaper(layout, rms)
    heading = next(_map(repeated.tobytes(), 1, HEADER_SEED, layout, "qpsk"))
    yield from shaper.shape(np.vstack((preamble(layout), heading)))
    for points in _map(payload + checksum(payload), symbols, header.seed, layout, modulation):
        yield from shaper.shape(points)
    yield shaper.tail


def _map(
    data: bytes, symbols: int, seed: int, layout: Layout, modulation: Modulation
) -> Iterator[NDArray[np.complex64]]:
    """A row of points for each symbol: the data, padded with zeros and scrambled, and pilots."""
    scrambler = Scrambler(seed, layout, modulation)
    left = np.frombuffer(data, np.uint8)
    for done in range(0, symbols, _MAPPED_AT_ONCE):
        count = min(_MAPPED_AT_ONCE, symbols - done)
        whitening, pilots = scrambler.next(count)
        scrambled = whitening.flatten()
        piece, left = left[: scrambled.size], left[scrambled.size :]
        scrambled[: piece.size] ^= piece
        points = np.empty((count, layout.groups, GROUP), np.complex64)
        points[:, :, 0] = pilots
        points[:, :, 1:] = to_points(scrambled, modulation).reshape(count, layout.groups, -1)
        yield points.reshape(count, -1)


@lru_cache(maxsize=8)
def _rise(samples: int) -> NDArray[np.float32]:
    """An integrated Kaiser pulse, each value twice: once for I and once for Q.

    A raised cosine of this length would miss the 74 dB mask at the channel's edge.
    """
    pulse = np.kaiser(samples, _RAMP_BETA)
    return np.asarray((np.cumsum(pulse) - pulse / 2) / pulse.sum(), np.float32).repeat(2)


class _Shaper:
    """Rows of points into symbols, each with its prefix and fading in as the last fades out."""

    def __init__(self, layout: Layout, rms: float) -> None:
        self._layout = layout
        self._scale = np.float32(rms / (2 * layout.side) ** 0.5)
        rows = max(_BATCH_SAMPLES // layout.symbol_samples, 1)
        self._bins = aligned_zeros((rows, layout.fft_size), np.complex64)
        self._symbols = aligned_zeros((rows, layout.symbol_samples), np.complex64)
        self._ifft = plan(self._bins, self._symbols[:, -layout.fft_size :], inverse=True)
        self._rise = _rise(layout.ramp)
        self._fall = self._rise[::-1].copy()
        self._tails = np.zeros((rows + 1, 2 * layout.ramp), np.float32)

    @property
    def tail(self) -> NDArray[np.complex64]:
        """The fading end of the last symbol."""
        return self._tails.view(np.complex64)[0, :]

    def shape(self, points: NDArray[np.complex64]) -> Iterator[NDArray[np.complex64]]:
        # Real views throughout: NumPy multiplies those several times faster. Lengths double.
        layout = self._layout
        side, ramp, prefix = 2 * layout.side, 2 * layout.ramp, 2 * layout.prefix
        lead = ramp + prefix
        bins, symbols = self._bins.view(np.float32), self._symbols.view(np.float32)
        parts, tails = points.view(np.float32), self._tails
        parts *= self._scale
        for first in range(0, len(parts), len(bins)):
            batch = parts[first : first + len(bins)]
            count = len(batch)
            bins[:count, -side:] = batch[:, :side]
            bins[:count, 2 : 2 + side] = batch[:, side:]
            self._ifft()
            made = symbols[:count]
            np.multiply(made[:, lead : lead + ramp], self._fall, out=tails[1 : count + 1])
            np.add(made[:, -lead:-prefix] * self._rise, tails[:count], out=made[:, :ramp])
            made[:, ramp:lead] = made[:, -prefix:].copy()
            tails[0] = tails[count]
            yield self._symbols[:count].reshape(-1)
