"""The options by which `measure` and `inspect` learn what a file does not say of itself."""

import argparse
import re
from typing import Any

_HERTZ = re.compile(r"\s*([0-9.]+(?:e[-+]?[0-9]+)?)\s*([kmg]?)(?:hz|s/s|sps)?\s*", re.IGNORECASE)
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def hertz(text: str) -> float:
    """`100000`, `1e5`, `100k` or `100 kHz`."""
    try:
        if found := _HERTZ.fullmatch(text):
            return round(float(found[1]) * _PREFIXES[found[2].lower()], 6)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"`{text}` is not a frequency such as 100000 or 100kHz")


# Each option's flags, the field of `Hints` that it fills, and its form.
LAYOUT_OPTIONS: tuple[tuple[tuple[str, ...], str, dict[str, Any]], ...] = (
    (
        ("--frequency-unit",),
        "frequency_unit",
        {"type": str.lower, "choices": ("hz", "khz", "mhz", "ghz"), "help": "of a table"},
    ),
    (("--sheet",), "sheet", {"metavar": "NAME", "help": "of a workbook with several"}),
    (
        ("--format",),
        "iq_format",
        {"type": str.lower, "choices": ("cf32", "ci16", "ci8", "cu8"), "help": "of raw IQ"},
    ),
    (
        ("--sample-rate", "--rate"),
        "sample_rate_hz",
        {"type": hertz, "metavar": "HZ", "help": "of IQ"},
    ),
    (("--centre", "--center"), "centre_hz", {"type": hertz, "metavar": "HZ", "help": "of IQ"}),
)
