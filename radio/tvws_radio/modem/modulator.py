"""Payload bytes into windowed OFDM samples, a few symbols at a time."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from tvws_radio.fft import Spares, aligned_zeros, plan
from tvws_radio.modem.constellation import Modulation, to_points
from tvws_radio.modem.frame import HEADER_SEED, Header, Scrambler, checksum, preamble
from tvws_radio.modem.layout import GROUP, Layout

_BATCH_SAMPLES = 30_000  # keeps the work arrays in the processor's second-level cache
_MAPPED_AT_ONCE = 32  # symbols
_RAMP_BETA = 10.0

_Points = NDArray[np.complex64]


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
    scale = rms / (2 * layout.side) ** 0.5
    known = preamble(layout).reshape(1, -1, GROUP) * np.float32(scale)
    with _SHAPERS.lend((layout.span, layout.side), lambda: _Shaper(layout)) as shaper:
        for pilots, points in chain(
            [(known[:, :, 0], known[:, :, 1:])],
            _map(repeated.tobytes(), 1, HEADER_SEED, layout, "qpsk", scale),
            _map(payload + checksum(payload), symbols, header.seed, layout, modulation, scale),
        ):
            yield from shaper.shape(pilots, points)
        yield shaper.finish()


def _map(
    data: bytes, symbols: int, seed: int, layout: Layout, modulation: Modulation, scale: float
) -> Iterator[tuple[_Points, _Points]]:
    """Pilots, and the data padded with zeros and scrambled: each by symbol and group."""
    scrambler = Scrambler(seed, layout, modulation, scale)
    left = np.frombuffer(data, np.uint8)
    for done in range(0, symbols, _MAPPED_AT_ONCE):
        whitening, pilots = scrambler.next(min(_MAPPED_AT_ONCE, symbols - done))
        scrambled = whitening.flatten()
        piece, left = left[: scrambled.size], left[scrambled.size :]
        scrambled[: piece.size] ^= piece
        yield pilots, to_points(scrambled, modulation, scale).reshape(*pilots.shape, -1)


def _rise(samples: int) -> NDArray[np.float32]:
    """An integrated Kaiser pulse, each value twice: once for I and once for Q."""
    pulse = np.kaiser(samples, _RAMP_BETA)
    return np.asarray((np.cumsum(pulse) - pulse / 2) / pulse.sum(), np.float32).repeat(2)


class _Shaper:
    """Points into symbols, each with its prefix and fading in as the last fades out."""

    def __init__(self, layout: Layout) -> None:
        rows = max(_BATCH_SAMPLES // layout.symbol_samples, 1)
        bins = aligned_zeros((rows, layout.fft_size), np.complex64)
        self._below = bins[:, -layout.side :].reshape(rows, -1, GROUP)
        self._above = bins[:, 1 : layout.side + 1].reshape(rows, -1, GROUP)
        self._symbols = aligned_zeros((rows, layout.symbol_samples), np.complex64)
        self._ifft = plan(bins, self._symbols[:, -layout.fft_size :], inverse=True)
        # Real views from here on, as NumPy multiplies those faster. Their lengths are doubled.
        parts = self._symbols.view(np.float32)
        ramp, prefix = 2 * layout.ramp, 2 * layout.prefix
        self._ramp, self._prefix, body = np.split(parts, [ramp, ramp + prefix], axis=1)
        self._body_start = body[:, :ramp]
        self._for_ramp, self._for_prefix = np.split(body[:, -ramp - prefix :], [ramp], axis=1)
        self._rise = _rise(layout.ramp)
        self._fall = self._rise[::-1].copy()
        self._tails = aligned_zeros((rows + 1, ramp), np.float32)

    def shape(self, pilots: _Points, points: _Points) -> Iterator[_Points]:
        rows, half, _ = self._below.shape
        tails = self._tails
        for first in range(0, len(points), rows):
            count = min(rows, len(points) - first)
            batch = slice(first, first + count)
            self._below[:count, :, 0] = pilots[batch, :half]
            self._above[:count, :, 0] = pilots[batch, half:]
            self._below[:count, :, 1:] = points[batch, :half]
            self._above[:count, :, 1:] = points[batch, half:]
            self._ifft()
            np.multiply(self._body_start, self._fall, out=tails[1:])
            np.add(self._for_ramp * self._rise, tails[:-1], out=self._ramp)
            self._prefix[:] = self._for_prefix
            tails[0] = tails[count]
            yield self._symbols[:count].reshape(-1)

    def finish(self) -> _Points:
        """The fading end of the last symbol. The next symbol then rises from silence."""
        tail = self._tails.view(np.complex64)[0, :].copy()
        self._tails[0] = 0
        return tail


_SHAPERS = Spares[_Shaper]()
