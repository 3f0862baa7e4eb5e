"""A saved log of NMEA 0183."""

from collections import Counter
from collections.abc import Generator
from os import PathLike
from typing import Any

from tvws_device.gnss.epochs import Decoder, NoFix, Verdict
from tvws_spec import InputError
from tvws_spec.text import read_lines

MAX_LISTED_FIXES = 1_000_000


def read_log(path: str | PathLike[str], decoder: Decoder) -> Generator[Verdict, None, None]:
    """The verdict on each epoch of a saved log, in constant memory."""
    for _, line in read_lines(path):
        if not line.lstrip().startswith("#"):  # a sentence that is commented out is not data
            yield from decoder.feed(line.encode("ascii", "replace"))
    if last := decoder.current():
        yield last


def describe(path: str | PathLike[str]) -> dict[str, Any]:
    """How a log is read, for `tvws inspect`."""
    decoder = Decoder()
    fixes: list[dict[str, Any]] = []
    unusable: Counter[str] = Counter()
    for verdict in read_log(path, decoder):
        if isinstance(verdict, NoFix):
            unusable[verdict.reason] += 1
        elif len(fixes) == MAX_LISTED_FIXES:
            cause = f"the log has more than the limit of {MAX_LISTED_FIXES} fixes"
            raise InputError(cause, file=path, advice="split it into shorter logs")
        else:
            minutes, seconds = divmod(verdict.time_s, 60)
            fixes.append(
                {
                    "lat": verdict.lat,
                    "lon": verdict.lon,
                    "accuracy_m": verdict.accuracy_m,
                    "accuracy_from": verdict.accuracy_from,
                    "utc": f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}",
                }
            )
    if not decoder.sentences and not decoder.rejected:
        cause = "no NMEA 0183 position sentence with a checksum is in it"
        raise InputError(cause, file=path, advice="log GGA, RMC, GLL or GNS, and GST if you can")
    return {
        "kind": "nmea",
        "fixes": fixes,
        "unusable_epochs": dict(unusable),
        "rejected_sentences": decoder.rejected.total(),
        "rejected_because": dict(decoder.rejected),
    }
