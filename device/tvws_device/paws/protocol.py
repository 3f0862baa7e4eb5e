"""The names and numbers of RFC 7545."""

from enum import IntEnum
from typing import Any, NamedTuple

from tvws_spec.errors import printable

VERSION = "1.0"
METHOD_PREFIX = "spectrum.paws."
MAX_ERROR_CHARS = 128

Json = dict[str, Any]


class Method(NamedTuple):
    """The `type` of a method's request and of its reply."""

    request: str
    reply: str


METHODS = {
    "init": Method("INIT_REQ", "INIT_RESP"),
    "register": Method("REGISTRATION_REQ", "REGISTRATION_RESP"),
    "getSpectrum": Method("AVAIL_SPECTRUM_REQ", "AVAIL_SPECTRUM_RESP"),
    "getSpectrumBatch": Method("AVAIL_SPECTRUM_BATCH_REQ", "AVAIL_SPECTRUM_BATCH_RESP"),
    "notifySpectrumUse": Method("SPECTRUM_USE_NOTIFY", "SPECTRUM_USE_RESP"),
    "verifyDevice": Method("DEV_VALID_REQ", "DEV_VALID_RESP"),
}


class Code(IntEnum):
    """The errors of section 5.17, then those of JSON-RPC."""

    VERSION = -101
    UNSUPPORTED = -102
    UNIMPLEMENTED = -103
    OUTSIDE_COVERAGE = -104
    DATABASE_CHANGE = -105
    MISSING = -201
    INVALID_VALUE = -202
    UNAUTHORIZED = -301
    NOT_REGISTERED = -302
    INVALID_REQUEST = -32600
    METHOD_NOT_FOUND = -32601
    INVALID_PARAMS = -32602
    INTERNAL_ERROR = -32603
    PARSE_ERROR = -32700


REFUSALS = (Code.OUTSIDE_COVERAGE, Code.UNAUTHORIZED, Code.NOT_REGISTERED)
"""The errors that say that a device may not operate, whichever call they answer."""


class PawsError(Exception):
    """The `error` of a reply."""

    def __init__(self, code: int, message: str, data: Json | None = None) -> None:
        super().__init__(code, message)
        self.code = int(code)
        self.message = message[:MAX_ERROR_CHARS]
        self.data = data or {}
        self.wait_s = 0.0
        """The `Retry-After` that came with it."""

    def __str__(self) -> str:
        name = f" {Code(self.code).name}" if self.code in set(Code) else ""
        missing = self.data.get("parameters")
        details = [self.message, ", ".join(map(str, missing)) if isinstance(missing, list) else ""]
        parts = [f"error {self.code}{name}", *(d[:MAX_ERROR_CHARS] for d in details if d)]
        return printable(": ".join(parts))
