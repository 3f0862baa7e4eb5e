"""Show how a file is read: a trace, IQ recording, timeline, PAWS reply, NMEA log or profile.

The kind is recognised by content. Only raw IQ needs --format, or a suffix such as .cf32.
"""

import argparse
from collections import Counter
from pathlib import Path
from typing import Any

from tvws_cli.capture_options import LAYOUT_OPTIONS
from tvws_cli.output import Exit, add_json_option, print_json

EXAMPLE = "tvws inspect sweep.csv"

_ITEMS_SHOWN = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    add_json_option(parser)
    group = parser.add_argument_group("where a file does not say")
    for flags, field, form in LAYOUT_OPTIONS:
        group.add_argument(*flags, dest=field, **form)


def run(args: argparse.Namespace) -> int:
    from tvws_spec.errors import printable

    described = _describe(args)
    if args.json:
        print_json(described)
        return Exit.HOLDS
    if len(described.get("traces", ())) == 1:
        del described["traces"]  # it would repeat the lines above it
    for line in _lines(described):
        print(printable(line))
    return Exit.HOLDS


def _describe(args: argparse.Namespace) -> dict[str, Any]:
    from tvws_radio.captures.kinds import Hints, kind_of

    hints = Hints(**{field: getattr(args, field) for _, field, _ in LAYOUT_OPTIONS})
    match "timeline" if Path(args.file).is_dir() else kind_of(args.file, hints):
        case "timeline":
            return _timeline(args.file)
        case "paws":
            from tvws_device.paws import replies

            return replies.describe(args.file)
        case "nmea":
            from tvws_device.gnss import logs

            return logs.describe(args.file)
        case "profile":
            from tvws_device import profile

            return profile.describe(args.file)
        case _:
            from tvws_radio.captures.describe import describe

            return describe(args.file, hints)


def _timeline(path: Path) -> dict[str, Any]:
    from tvws_device import JournalReader

    timeline = JournalReader(path).timeline()
    counts: Counter[str] = Counter()
    first = last = None
    for _, event in timeline.events:
        counts[event.event] += 1
        first, last = event.t if first is None else first, event.t
    return {
        "kind": "timeline",
        "device": timeline.settings.device,
        "aso": timeline.settings.aso,
        "imt": timeline.settings.imt,
        "events": counts.total(),
        "counts": dict(counts.most_common()),
        "first_t": first,
        "last_t": last,
    }


def _lines(fields: dict[str, Any], indent: str = "") -> list[str]:
    """One line a field. Records within go on a line each, and long lists are cut short."""
    lines = []
    for key, value in fields.items():
        label = f"{indent}{_label(key) + ':':<{22 - len(indent)}} "
        is_list = isinstance(value, list | tuple) and any(isinstance(v, dict | str) for v in value)
        if isinstance(value, dict) and value:
            lines += [label.rstrip(), *_lines(value, indent + "  ")]
        elif is_list:
            lines.append(f"{label}{len(value):,}")
            for item in value[:_ITEMS_SHOWN]:
                lines += _item_lines(item, indent + "  ")
            if more := len(value[_ITEMS_SHOWN:]):
                lines.append(f"{indent}  and {more:,} more (--json lists all)")
        else:
            lines.append(label + _text(key, value))
    return lines


def _item_lines(item: Any, indent: str) -> list[str]:
    if not isinstance(item, dict):
        return [f"{indent}- {item}"]
    nested = {key: value for key, value in item.items() if isinstance(value, dict | list | tuple)}
    flat = {key: value for key, value in item.items() if key not in nested and value is not None}
    line = ", ".join(f"{_label(key)} {_text(key, value)}" for key, value in flat.items())
    return [f"{indent}- {line}", *_lines(nested, indent + "  ")]


def _label(key: str) -> str:
    return key.removesuffix("_hz").replace("_", " ")


def _text(key: str, value: Any) -> str:
    if isinstance(value, dict | list | tuple):
        return ", ".join(_text(key, item) for item in value) or "none"
    if value is None or isinstance(value, bool):
        return {None: "not stated", True: "yes", False: "no"}[value]
    if isinstance(value, str):
        return value
    if key.endswith("_hz"):
        scale, unit = (1e6, "MHz") if value >= 1e6 else (1e3, "kHz") if value >= 1e3 else (1, "Hz")
        return f"{value / scale:.10g} {unit}"
    return f"{value:.13g}" if abs(value) > 1e6 else f"{value:.9g}"
