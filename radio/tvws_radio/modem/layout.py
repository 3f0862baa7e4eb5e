"""Where everything lies in frequency and time, for some channels at some sample rate."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tvws_radio.modem.constellation import Modulation, bits_per_point
from tvws_spec.errors import InputError
from tvws_spec.limits import OUT_OF_BAND_REACH
from tvws_spec.plan import Channel, bonded

# An AD936x's fastest sample rate and widest transmit filter.
MAX_SAMPLE_RATE_HZ = 61_440_000
MAX_BANDWIDTH_HZ = 40_000_000

CARRIERS_PER_CHANNEL = 2048
GROUP = 32  # neighbouring carriers, of which the first is a pilot
LEADING_SYMBOLS = 2  # the preamble and the header
CRC_BYTES = 4
_EMPTY_AT_EDGE = 64
_PREFIX_PART = 16
_RAMP_PART = 16


@dataclass(frozen=True, slots=True)
class Layout:
    """The numerology. Carrier spacing and symbol time depend on the band alone."""

    channels: tuple[Channel, ...]
    span: int
    """The sample rate, in widths of one TV channel."""

    @classmethod
    def for_transceiver(cls, numbers: Iterable[int], *, whole_domain: bool = False) -> Self:
        """At three times the bandwidth, or five for the whole out-of-band domain.

        Neither goes above an AD936x's fastest rate, which always shows the adjacent channels.
        """
        channels = bonded(numbers)
        width_hz = channels[0].width_hz
        if len(channels) * width_hz > MAX_BANDWIDTH_HZ:
            raise InputError(
                f"{len(channels)} bonded channels are {len(channels) * width_hz / 1e6:g} MHz wide,"
                f" and the transceiver sends at most {MAX_BANDWIDTH_HZ / 1e6:g} MHz",
                advice=f"bond at most {MAX_BANDWIDTH_HZ // width_hz} channels",
            )
        span = math.ceil((2 * OUT_OF_BAND_REACH if whole_domain else 3) * len(channels))
        return cls(channels, min(span, MAX_SAMPLE_RATE_HZ // width_hz))

    @classmethod
    def for_file(cls, numbers: Iterable[int]) -> Self:
        """At a rate that shows all of the out-of-band domain, with room to spare."""
        channels = bonded(numbers)
        return cls(channels, math.ceil((2 * OUT_OF_BAND_REACH + 1) * len(channels)))

    @property
    def numbers(self) -> tuple[int, ...]:
        return tuple(channel.number for channel in self.channels)

    @property
    def centre_hz(self) -> int:
        return (self.channels[0].low_hz + self.channels[-1].high_hz) // 2

    @property
    def bandwidth_hz(self) -> int:
        return self.channels[-1].high_hz - self.channels[0].low_hz

    @property
    def sample_rate_hz(self) -> int:
        return self.span * self.channels[0].width_hz

    @property
    def fft_size(self) -> int:
        return self.span * CARRIERS_PER_CHANNEL

    @property
    def prefix(self) -> int:
        """Samples of cyclic prefix that the ramps leave untouched."""
        return self.fft_size // _PREFIX_PART

    @property
    def ramp(self) -> int:
        """Samples over which one symbol fades into the next."""
        return self.fft_size // _RAMP_PART

    @property
    def symbol_samples(self) -> int:
        return self.ramp + self.prefix + self.fft_size

    @property
    def side(self) -> int:
        """Carriers in use on each side of the centre, which is left to the oscillator's leak."""
        return len(self.channels) * CARRIERS_PER_CHANNEL // 2 - _EMPTY_AT_EDGE

    @property
    def carriers(self) -> NDArray[np.int64]:
        """Their offsets from the centre, lowest first."""
        return np.concatenate((np.arange(-self.side, 0), np.arange(1, self.side + 1)))

    @property
    def groups(self) -> int:
        return 2 * self.side // GROUP

    def symbol_bytes(self, modulation: Modulation) -> int:
        return self.groups * (GROUP - 1) * bits_per_point(modulation) // 8

    def data_symbols(
        self, payload_bytes: int, modulation: Modulation, min_duration_s: float = 0.0
    ) -> int:
        """How many symbols follow the header, padding included."""
        needed = -(-(payload_bytes + CRC_BYTES) // self.symbol_bytes(modulation))
        lasting = (min_duration_s * self.sample_rate_hz - self.ramp) / self.symbol_samples
        return max(needed, math.ceil(lasting) - LEADING_SYMBOLS)

    def burst_samples(self, data_symbols: int) -> int:
        return (LEADING_SYMBOLS + data_symbols) * self.symbol_samples + self.ramp

    def duration_s(
        self, payload_bytes: int, modulation: Modulation, min_duration_s: float = 0.0
    ) -> float:
        """How long the burst for a payload lasts."""
        symbols = self.data_symbols(payload_bytes, modulation, min_duration_s)
        return self.burst_samples(symbols) / self.sample_rate_hz

    def capacity(self, duration_s: float, modulation: Modulation) -> int:
        """The most payload bytes in a burst no longer than this: 0 also if no burst fits."""
        symbols = round(duration_s * self.sample_rate_hz / self.symbol_samples) - LEADING_SYMBOLS
        if self.burst_samples(symbols) / self.sample_rate_hz > duration_s:
            symbols -= 1
        return max(symbols * self.symbol_bytes(modulation) - CRC_BYTES, 0)
