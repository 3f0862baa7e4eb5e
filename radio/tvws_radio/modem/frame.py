"""What both ends know of a burst: its preamble, header, scrambler and checksum."""

import hashlib
import struct
import zlib
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tvws_radio.modem.constellation import MODULATIONS, Modulation, to_points
from tvws_radio.modem.layout import CRC_BYTES, Layout

_VERSION = 1
_FIELDS = struct.Struct("<BBIQ")
HEADER_BYTES = _FIELDS.size + CRC_BYTES
_PREAMBLE_SEED = 1
HEADER_SEED = 2


def checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(CRC_BYTES, "little")


class Header(NamedTuple):
    modulation: Modulation
    payload_bytes: int
    seed: int

    @classmethod
    def for_payload(cls, payload: bytes, modulation: Modulation) -> Self:
        # With a fixed scrambler, a payload could be crafted to undo it and make a huge peak.
        # With a seed that is a hash of the payload, the crafting changes the scrambler.
        seed = int.from_bytes(hashlib.blake2b(payload, digest_size=8).digest(), "little")
        return cls(modulation, len(payload), seed)

    def pack(self) -> bytes:
        order = MODULATIONS.index(self.modulation)
        fields = _FIELDS.pack(_VERSION, order, self.payload_bytes, self.seed)
        return fields + checksum(fields)

    @classmethod
    def unpack(cls, data: bytes) -> Self | None:
        """None if it is damaged, or of a version that is not known."""
        fields, check = data[:-CRC_BYTES], data[-CRC_BYTES:]
        version, order, payload_bytes, seed = _FIELDS.unpack(fields)
        if check != checksum(fields) or version != _VERSION or order >= len(MODULATIONS):
            return None
        return cls(MODULATIONS[order], payload_bytes, seed)


class Scrambler:
    """For each symbol in turn, the bytes that whiten its data and the points of its pilots."""

    def __init__(
        self, seed: int, layout: Layout, modulation: Modulation, scale: float = 1.0
    ) -> None:
        # NumPy promises that a bit generator's raw stream never changes.
        self._generator = np.random.PCG64(seed)
        self._data_bytes = layout.symbol_bytes(modulation)
        self._pilot_bytes = layout.groups // 4
        self._scale = scale

    def next(self, symbols: int) -> tuple[NDArray[np.uint8], NDArray[np.complex64]]:
        """One row for each symbol."""
        words = -(-(self._data_bytes + self._pilot_bytes) // 8)
        raw = self._generator.random_raw((symbols, words)).astype("<u8", copy=False).view(np.uint8)
        pilots = to_points(raw[:, -self._pilot_bytes :], "qpsk", self._scale)
        return raw[:, : self._data_bytes], pilots.reshape(symbols, -1)


@lru_cache(maxsize=16)
def preamble(layout: Layout) -> NDArray[np.complex64]:
    """A point for each carrier. Only even ones have power, so the symbol's halves are alike."""
    whitening, _ = Scrambler(_PREAMBLE_SEED, layout, "qpsk").next(1)
    points = np.zeros(2 * layout.side, np.complex64)
    points[layout.carriers % 2 == 0] = to_points(whitening, "qpsk")[: layout.side] * 2**0.5
    points.flags.writeable = False
    return points
