"""Samples back into the payload, through noise, delay, multipath and a carrier offset."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvws_radio.modem.constellation import Modulation, to_bytes
from tvws_radio.modem.frame import HEADER_BYTES, HEADER_SEED, Header, Scrambler, checksum
from tvws_radio.modem.layout import CRC_BYTES, GROUP, LEADING_SYMBOLS, Layout
from tvws_radio.modem.sync import Lock, Samples, acquire, candidates, transform

_SYMBOLS_AT_ONCE = 16
_LEAST_NOISE = 1e-15


class ReceptionError(Exception):
    """No payload could be had from the samples."""


@dataclass(frozen=True, slots=True)
class Reception:
    payload: bytes
    modulation: Modulation
    start: int
    """The burst's first sample, by the middle of its paths. Padding may follow `end`."""
    end: int
    carrier_offset_hz: float
    snr_db: float
    """On the pilots after equalising, so fades and distortion count as noise."""


def receive(samples: NDArray[Any], layout: Layout) -> Reception:
    """The first burst in some samples: complex, or real numbers as I, Q, I, Q..., at any scale.

    Raises `ReceptionError` rather than return a payload whose checksum fails.
    """
    if not np.iscomplexobj(samples):
        samples = samples[: samples.size // 2 * 2].astype(np.float32).view(np.complex64)
    # A NaN or an empty carrier spoils only its own symbol, and the checksums catch that.
    with np.errstate(all="ignore"):
        for place in candidates(samples, layout):
            lock = acquire(samples, layout, place)
            if header := _read_header(samples, layout, lock):
                return _read_payload(samples, layout, lock, header)
    raise ReceptionError("no burst was found")


def _equalise(
    samples: Samples, layout: Layout, lock: Lock, symbols: range, pilots: Samples
) -> Samples:
    """The points as they were sent, by symbol, group and place in the group."""
    bins = transform(samples, layout, lock.window, lock.offset, symbols)[:, layout.carriers]
    groups = bins.reshape(len(symbols), -1, GROUP)
    channel = lock.channel.reshape(-1, GROUP)
    phase = np.angle(np.vecdot(pilots * channel[:, 0], groups[:, :, 0]))
    groups *= np.exp(-1j * phase)[:, None, None] / channel
    return np.nan_to_num(groups, posinf=0, neginf=0)


def _read_header(samples: Samples, layout: Layout, lock: Lock) -> Header | None:
    whitening, pilots = Scrambler(HEADER_SEED, layout, "qpsk").next(1)
    points = _equalise(samples, layout, lock, range(1, 2), pilots)[0]
    # The header is repeated across the band: each copy of a bit votes with its carrier's power.
    weighted = (points * abs(lock.channel.reshape(-1, GROUP)) ** 2)[:, 1:].reshape(-1)
    votes = np.column_stack((weighted.real, weighted.imag)).reshape(-1)
    votes[np.unpackbits(whitening) == 1] *= -1
    totals = np.bincount(np.arange(votes.size) % (8 * HEADER_BYTES), votes)
    return Header.unpack(np.packbits(totals > 0).tobytes())


def _read_payload(samples: Samples, layout: Layout, lock: Lock, header: Header) -> Reception:
    count = layout.data_symbols(header.payload_bytes, header.modulation)
    start = lock.window - layout.ramp - layout.prefix // 2
    end = start + layout.burst_samples(count)
    if end - layout.ramp - layout.prefix > samples.size:
        raise ReceptionError(f"the burst at sample {start} is cut short")
    scrambler = Scrambler(header.seed, layout, header.modulation)
    data, noise = bytearray(), 0.0
    every = range(LEADING_SYMBOLS, LEADING_SYMBOLS + count)
    for first in range(0, count, _SYMBOLS_AT_ONCE):
        symbols = every[first : first + _SYMBOLS_AT_ONCE]
        whitening, pilots = scrambler.next(len(symbols))
        points = _equalise(samples, layout, lock, symbols, pilots)
        noise += float(np.sum(abs(points[:, :, 0] - pilots) ** 2))
        data += (to_bytes(points[:, :, 1:], header.modulation) ^ whitening.reshape(-1)).tobytes()
    snr_db = -10 * math.log10(max(noise / (count * layout.groups), _LEAST_NOISE))
    payload = bytes(data[: header.payload_bytes])
    if checksum(payload) != data[header.payload_bytes :][:CRC_BYTES]:
        raise ReceptionError(
            f"the {header.modulation} burst at sample {start} fails its checksum,"
            f" at a signal-to-noise ratio of {snr_db:.1f} dB"
        )
    offset_hz = lock.offset * layout.sample_rate_hz / layout.fft_size
    return Reception(payload, header.modulation, start, end, offset_hz, snr_db)
