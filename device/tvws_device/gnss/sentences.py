"""Single NMEA 0183 sentences: finding them among other bytes, reading them, writing them."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import reduce
from operator import xor

from pynmeagps import (
    GET,
    NMEAMessage,
    NMEAMessageError,
    NMEAParseError,
    NMEAReader,
    NMEATypeError,
)

from tvws_spec import Location

DAY_S = 24 * 3600
MAX_SENTENCE_BYTES = 256  # the standard says 82, which precise receivers exceed
# Twice the root-mean-square error holds at least 95% of fixes, whatever the ellipse's shape.
RMS_TO_95_PERCENT = 2.0
# Metres of 95% error for each unit of HDOP, unless the profile gives the receiver's own figure.
# It is gpsd's figure for a receiver without corrections.
DEFAULT_RANGE_ERROR_M = 19.0

# Any talker but P, which starts a maker's own sentences, such as PGRMC.
SENTENCE = re.compile(
    rb"\$[A-OQ-Z][A-Z0-9](?:GGA|RMC|GLL|GNS|GST|GSA),[^$*\x00-\x1f\x7f-\xff]{0,%d}\*[0-9A-Fa-f]{2}"
    % (MAX_SENTENCE_BYTES - len("$GPGGA,*00"))
)
_LATITUDE = re.compile(r"\d\d[0-5]\d\.\d+,[NS]")
_LONGITUDE = re.compile(r"\d\d\d[0-5]\d\.\d+,[EW]")
_NUMBER = re.compile(r"\d+\.?\d*|\.\d+")
_STANDARD_DILUTIONS = range(14, 17)  # GSA's PDOP, HDOP and VDOP, after twelve satellites
_LATITUDE_FIELD = {"GGA": 1, "GNS": 1, "RMC": 2, "GLL": 0}
_MEASURED_QUALITIES = range(1, 6)
_MEASURED_MODES = frozenset("ADFPR")
_UNMEASURED_QUALITIES = {6: "estimated", 7: "entered by hand", 8: "simulated"}
_UNMEASURED_MODES = {"E": "estimated", "M": "entered by hand", "S": "simulated"}


@dataclass(frozen=True, slots=True)
class Report:
    """GGA, RMC, GLL or GNS: a place, or in `fault` the reason that there is none."""

    time_s: float | None
    """Of the UTC day. Dates are never read, so a week rollover changes nothing."""
    place: Location | None = None
    hdop: float | None = None
    fault: str | None = None
    satellites: int | None = None
    """How many are in use, if it says."""


@dataclass(frozen=True, slots=True)
class ErrorEstimate:
    """GST, as a radius that holds 95% of fixes."""

    time_s: float
    accuracy_m: float


@dataclass(frozen=True, slots=True)
class Geometry:
    """GSA, which has no time."""

    solved: bool
    hdop: float | None
    satellites: frozenset[str]
    """Those in use. Constellations number theirs alike, so each name has its constellation."""


@dataclass(frozen=True, slots=True)
class Unreadable:
    cause: str


Sentence = Report | ErrorEstimate | Geometry


def read_sentence(raw: bytes) -> Sentence | Unreadable | None:
    """What a match of `SENTENCE` says. None if it is sound, but says nothing of use."""
    body, checksum = raw[1:].split(b"*")
    if reduce(xor, body) != int(checksum, 16):
        return Unreadable("the checksum is wrong")
    address, *fields = body.decode().split(",")
    if address.endswith("GSA"):
        return _geometry(address[:2], fields)
    try:
        message = NMEAReader.parse(raw)
    except (NMEAMessageError, NMEAParseError, NMEATypeError):
        message = None
    if message is None:
        return Unreadable("a field is malformed")
    time_s = None
    if time := getattr(message, "time", None):
        time_s = time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6
    if message.msgID == "GST":
        return _error_estimate(message, time_s)
    if fault := _fault(message):
        return Report(time_s, fault=fault)
    if not isinstance(place := _place(message), Location):
        return place
    if time_s is None:
        return Unreadable("the time is not hhmmss")
    count = getattr(message, "numSV", None)
    satellites = count if isinstance(count, int) else None
    return Report(time_s, place, _positive(message), satellites=satellites)


def _geometry(talker: str, fields: list[str]) -> Geometry:
    """Receivers write more slots than twelve, or fewer, so the parser's positions do not hold.

    Dilutions are told from satellites by their decimal points.
    """
    fields = [field.strip() for field in fields]
    dotted = [at for at, field in enumerate(fields) if "." in field and _NUMBER.fullmatch(field)]
    if len(dotted) == 3:
        start, figures = dotted[0], [fields[dotted[1]]]
    elif len(fields) in (17, 18) and all(at in _STANDARD_DILUTIONS for at in dotted):
        start = _STANDARD_DILUTIONS.start
        figures = [fields[start + 1]]
    else:  # which of them is HDOP is not certain, so the worst stands for it
        start, figures = min(dotted, default=len(fields)), [fields[at] for at in dotted]
    hdop = max((float(text) for text in figures if _NUMBER.fullmatch(text)), default=0)
    system = talker + "".join(fields[start + 3 :])
    used = {f"{system}/{int(text)}" for text in fields[2:start] if text.isdigit() and int(text)}
    solved = len(fields) > 1 and fields[1].lstrip("0") in ("2", "3")
    return Geometry(solved, hdop or None, frozenset(used))


def _positive(message: NMEAMessage, name: str = "HDOP") -> float | None:
    """Receivers write zero for a figure that they do not have."""
    value = getattr(message, name, None)
    return value if isinstance(value, float) and 0 < value < math.inf else None


def _error_estimate(message: NMEAMessage, time_s: float | None) -> ErrorEstimate | None:
    radii = []
    for names in (("stdLat", "stdLong"), ("stdMajor", "stdMinor")):
        first, second = (_positive(message, name) for name in names)
        if first and second:
            radii.append(RMS_TO_95_PERCENT * math.hypot(first, second))
    return ErrorEstimate(time_s, max(radii)) if radii and time_s is not None else None


def _fault(message: NMEAMessage) -> str | None:
    # The navigational status that may end RMC and GNS is about integrity monitoring. Receivers
    # that do none write V there on every good fix, so it is not read.
    modes = set(str(getattr(message, "posMode", "")))
    quality = getattr(message, "quality", 0)
    unmeasured = [why for mode, why in _UNMEASURED_MODES.items() if mode in modes]
    if why := _UNMEASURED_QUALITIES.get(quality) or next(iter(unmeasured), None):
        return f"the fix is {why}"
    if message.msgID == "GGA":
        measured = quality in _MEASURED_QUALITIES
    elif message.msgID == "GNS":
        # One with no mode only adds detail for a constellation, and gives no place.
        placed = bool(getattr(message, "lat", ""))
        measured = bool(modes & _MEASURED_MODES) if modes else not placed
    else:
        measured = getattr(message, "status", "") == "A" and modes <= _MEASURED_MODES
    return None if measured else "the receiver has no fix"


def _place(message: NMEAMessage) -> Location | Unreadable | None:
    # The parser takes a missing hemisphere for north or east, and any number of minutes.
    at = _LATITUDE_FIELD[message.msgID]
    lat, lon = (",".join(message.payload[i : i + 2]) for i in (at, at + 2))
    if message.msgID == "GNS" and not lat.strip(","):
        return None
    # Short of digits, 103.8198 could be in degrees, and 1039.188 could be 10°39' or 103°9'.
    if not _LATITUDE.fullmatch(lat):
        return Unreadable("the latitude is not ddmm.m with its leading zeros, then N or S")
    if not _LONGITUDE.fullmatch(lon):
        return Unreadable("the longitude is not dddmm.m with its leading zeros, then E or W")
    if abs(message.lat) > 90 or abs(message.lon) > 180:
        return Unreadable("the place is not on the earth")
    return Location(lat=message.lat, lon=message.lon)


def write_epoch(time_s: float, place: Location | None, accuracy_m: float = 5.0) -> bytes:
    """GGA, RMC and GST for a test feed. `time_s` is Unix time; a `place` of None is no fix."""
    days, hundredths = divmod(round(time_s * 100), DAY_S * 100)
    minutes, hundredths = divmod(hundredths, 6000)
    time = f"{minutes // 60:02}{minutes % 60:02}{hundredths / 100:05.2f}"
    date = f"{datetime.fromtimestamp(days * DAY_S, UTC):%d%m%y}"
    if place is None:
        bodies = {"GGA": f"{time},,,,,0,00,,,,,,,", "RMC": f"{time},V,,,,,,,{date},,,N"}
    else:
        where = f"{_angle(place.lat, 2, 'NS')},{_angle(place.lon, 3, 'EW')}"
        rms_m = accuracy_m / RMS_TO_95_PERCENT
        hdop, sigma = f"{accuracy_m / DEFAULT_RANGE_ERROR_M:.2f}", f"{rms_m / math.sqrt(2):.4f}"
        bodies = {
            "GGA": f"{time},{where},1,09,{hdop},20.0,M,5.0,M,,",
            "RMC": f"{time},A,{where},0.0,0.0,{date},,,A",
            "GST": f"{time},1.0,{sigma},{sigma},0.0,{sigma},{sigma},{sigma}",
        }
    return b"".join(
        NMEAMessage("GN", kind, GET, payload=body.split(",")).serialize()
        for kind, body in bodies.items()
    )


def _angle(degrees: float, digits: int, signs: str) -> str:
    whole, millionths = divmod(round(abs(degrees) * 60e6), 60_000_000)
    return f"{whole:0{digits}}{millionths / 1e6:09.6f},{signs[degrees < 0]}"
