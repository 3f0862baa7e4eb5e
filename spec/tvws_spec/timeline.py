"""Reading and writing `tvws-timeline/1`: scenarios, counterexamples, journals and logs."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import Field, TypeAdapter, ValidationError

from tvws_spec.errors import InputError, describe_invalid, quote
from tvws_spec.events import Event
from tvws_spec.settings import Settings
from tvws_spec.text import read_lines

FORMAT = "tvws-timeline/1"
EVENT_TYPES: dict[str, type[Event]] = {
    kind.model_fields["event"].default: kind for kind in get_args(Event)
}
MAX_NESTING = 20

_EVENTS = TypeAdapter(list[Annotated[Event, Field(discriminator="event")]])
_FIELDS_GIVEN = attrgetter("__pydantic_fields_set__")
_BATCH_LINES = 32
_KEYWORD_FIELDS = ("format", "device", "event", "purpose", "expect")
_NOT_FOR_THE_RULES = ("note", "hash", "journal")
_HEADER_ADVICE = f'start the file with a line such as {{"format": "{FORMAT}", "device": "mode2"}}'
_HASH = re.compile(r', "hash": "[0-9a-f]{64}"}\n')


@dataclass(frozen=True)
class Timeline:
    """A device's settings, and its events with their line numbers, read as they are needed."""

    settings: Settings
    events: Iterator[tuple[int, Event]]


def read_timeline(path: str | PathLike[str]) -> Timeline:
    """Open a timeline. A bad line raises `InputError` when iteration reaches it."""
    return parse_timeline(read_lines(path), path)


def parse_timeline(lines: Iterable[tuple[int, str]], file: str | PathLike[str]) -> Timeline:
    """As `read_timeline`, for numbered lines from anywhere."""
    rest = iter(lines)
    for number, line in rest:
        if not _is_blank(line):
            try:
                settings = parse_header(_load_object(line))
            except InputError as error:
                if not line.lstrip().startswith(("{", "[")):
                    error.advice = f"{_HEADER_ADVICE}; only `tvws audit` reads tables"
                raise _placed(error, file, number) from None
            return Timeline(settings, in_order(_parse_events(rest, file), file))
    raise InputError("the file is empty", file=file, line=1, advice=_HEADER_ADVICE)


def parse_header(fields: dict[str, Any]) -> Settings:
    """The settings in a header's fields."""
    fields = _normalised(fields, drop=_NOT_FOR_THE_RULES)
    if "format" not in fields:
        raise InputError("the header is missing: this line has no `format`", advice=_HEADER_ADVICE)
    if (found := fields.pop("format")) != FORMAT:
        raise InputError(f"unknown format {quote(found)}", advice=f"this release reads `{FORMAT}`")
    try:
        return Settings.model_validate(fields)
    except ValidationError as error:
        raise InputError(describe_invalid(error), advice=_HEADER_ADVICE) from None


def parse_event(fields: dict[str, Any]) -> Event:
    """The event in one line's fields."""
    fields = _normalised(fields, drop=("hash",))
    name = fields.get("event")
    if not isinstance(name, str) or name not in EVENT_TYPES:
        cause = f"unknown event {quote(name)}" if "event" in fields else "`event` is missing"
        if "format" in fields:
            cause = "a second header: a file holds one timeline"
        raise InputError(cause, advice=f"the events are {', '.join(EVENT_TYPES)}")
    kind = EVENT_TYPES[name]
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        known = ", ".join(field for field in kind.model_fields if field != "event")
        advice = f"`{name}` has the fields {known}; start fields of your own with `x_`"
        raise InputError(describe_invalid(error), advice=advice) from None


def in_order(
    events: Iterable[tuple[int, Event]], file: str | PathLike[str]
) -> Iterator[tuple[int, Event]]:
    """Pass events on, refusing one whose time is before its predecessor's."""
    latest = float("-inf")
    for numbered in events:
        t = numbered[1].t
        if t < latest:
            cause = f"time runs backwards: `t` is `{t!r}` after `{latest!r}`"
            raise InputError(cause, file=file, line=numbered[0], advice="sort the events by `t`")
        latest = t
        yield numbered


def header_fields(settings: Settings) -> dict[str, Any]:
    """The header for these settings, ready for `json.dumps`."""
    chosen = settings.model_dump(mode="json", exclude_defaults=True)
    return {"format": FORMAT, **_whole_numbers(chosen)}


def event_fields(event: Event) -> dict[str, Any]:
    """One event without its defaults, ready for `json.dumps`."""
    chosen = _whole_numbers(event.model_dump(mode="json", exclude_defaults=True))
    return {"t": chosen.pop("t"), "event": event.event, **chosen}


def timeline_text(settings: Settings, events: Iterable[Event]) -> str:
    """A whole timeline, as a file holds it."""
    lines = [header_fields(settings), *map(event_fields, events)]
    return "".join(json.dumps(line) + "\n" for line in lines)


def write_timeline(path: str | PathLike[str], settings: Settings, events: Iterable[Event]) -> None:
    """Write a timeline that `read_timeline` gives back unchanged."""
    Path(path).write_text(timeline_text(settings, events), encoding="utf-8")


def _parse_events(
    lines: Iterator[tuple[int, str]], file: str | PathLike[str]
) -> Iterator[tuple[int, Event]]:
    while batch := list(islice(lines, _BATCH_LINES)):
        numbers, texts = zip(*batch, strict=True)
        if events := _parse_plain(texts):
            yield from zip(numbers, events, strict=True)
            continue
        for number, line in batch:
            if _is_blank(line):
                continue
            try:
                (event,) = _parse_plain([line]) or [parse_event(_load_object(line))]
            except InputError as error:
                raise _placed(error, file, number) from None
            yield number, event


def _parse_plain(lines: Sequence[str]) -> list[Event] | None:
    """The quick way, for lines that each hold one clean, flat object. None for any other."""
    text = ",".join(lines)
    if '"hash"' in text:
        text = _HASH.sub("}\n", text)
    try:
        events: list[Event] = _EVENTS.validator.validate_json(f"[{text}]")
    except ValidationError:
        return None
    # A colon too many is a repeated key or a nested object, which only the slow way can judge.
    is_flat = text.count(":") == sum(map(len, map(_FIELDS_GIVEN, events)))
    is_one_each = len(events) == len(lines) == text.count("}\n") + text.endswith("}")
    return events if is_flat and is_one_each else None


def _is_blank(line: str) -> bool:
    return not line.strip()


def _placed(error: InputError, file: str | PathLike[str], line: int) -> InputError:
    return InputError(error.cause, file=file, line=line, advice=error.advice)


def _load_object(line: str) -> dict[str, Any]:
    try:
        loaded = json.loads(line.strip(), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cause = f"not JSON: {error.msg.lower().removesuffix(' at')} at column {error.colno}"
        raise InputError(cause, advice="write one JSON object on each line, in UTF-8") from None
    except RecursionError:
        raise InputError(f"nested deeper than the limit of {MAX_NESTING} levels") from None
    except ValueError:
        raise InputError("a number has too many digits") from None
    if not isinstance(loaded, dict):
        raise InputError("not a JSON object", advice="write one JSON object on each line")
    return loaded


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        name = key.strip().lower()
        if name in fields:
            raise InputError(f"{quote(name)} is given twice")
        fields[name] = value
    return fields


def _normalised(fields: dict[str, Any], drop: tuple[str, ...]) -> dict[str, Any]:
    kept = _without_extensions({k: v for k, v in fields.items() if k not in drop}, depth=0)
    return {
        key: value.strip().lower() if key in _KEYWORD_FIELDS and isinstance(value, str) else value
        for key, value in kept.items()
    }


def _without_extensions(value: Any, depth: int) -> Any:
    if depth > MAX_NESTING:
        raise InputError(f"nested deeper than the limit of {MAX_NESTING} levels")
    if isinstance(value, dict):
        return {
            key: _without_extensions(item, depth + 1)
            for key, item in value.items()
            if not key.startswith("x_")
        }
    if isinstance(value, list):
        return [_without_extensions(item, depth + 1) for item in value]
    return value


def _whole_numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _whole_numbers(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_whole_numbers(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
