"""The one error that bad input raises, whichever reader meets it."""

from os import PathLike

from pydantic import ValidationError

_LONGEST_QUOTE = 60


class InputError(Exception):
    """Input that cannot be used: where it is, why, and what to do about it."""

    def __init__(
        self,
        cause: str,
        *,
        file: str | PathLike[str] | None = None,
        line: int | None = None,
        advice: str | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.file = None if file is None else str(file)
        self.line = line
        self.advice = advice

    def __str__(self) -> str:
        place = [self.file] if self.file else []
        if self.line is not None:
            place.append(f"line {self.line}")
        return printable(f"{', '.join(place)}: {self.cause}" if place else self.cause)


def printable(text: str) -> str:
    """Escape what would let a user's text break a line or steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quote(value: object) -> str:
    """A user's value, short and in backticks, for a message."""
    text = printable(str(value)[: _LONGEST_QUOTE + 1])
    return f"`{text[:_LONGEST_QUOTE]}…`" if len(text) > _LONGEST_QUOTE else f"`{text}`"


def describe_invalid(error: ValidationError, *, skip: int = 0) -> str:
    """The main fault that pydantic found, as a cause. `skip` drops leading path parts."""
    faults = error.errors(include_url=False)
    # A misspelt key is also a missing one, and the misspelling is the better clue.
    fault = next((f for f in faults if f["type"] == "extra_forbidden"), faults[0])
    path = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in fault["loc"][skip:])
    field = quote(path.lstrip("."))
    message = fault["msg"].removeprefix("Value error, ")
    message = message[:1].lower() + message[1:]
    for internal, plain in (("tuple", "list"), ("Tuple", "list"), (" after validation", "")):
        message = message.replace(internal, plain)
    if fault["type"] == "missing":
        return f"{field} is missing"
    if fault["type"] == "extra_forbidden":
        return f"unknown field {field}"
    if fault["type"] == "model_type":
        message = "input should be an object with named fields"
    if not path:
        return message
    value = fault["input"]
    shown = "null" if value is None else quote(value)
    if isinstance(value, str) and fault["type"].endswith("_type"):
        shown = f"the text {shown}"
    return f"{field} is {shown}: {message}"
