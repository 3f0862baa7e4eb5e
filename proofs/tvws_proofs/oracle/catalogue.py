"""Every ground on which the oracle finds against a transmission, with its clauses."""

from enum import Enum

_FIXED = ("fixed",)
_MODE2 = ("mode2",)
_CLIENT = ("mode1",)
_MASTERS = _FIXED + _MODE2
_PORTABLE = _MODE2 + _CLIENT
_ALL = _MASTERS + _CLIENT

# Whatever breaks a granted parameter breaks these general clauses too.
_GRANT = "6.1.2.2 6.1b"
_NO_GRANT = "6.1.2.1 6.1a"
_REFUSED = "6.1.2.4 6.1.2.3 6.2.3"
_NOWHERE = "6.1.2.6 6.2.2a 6.2.5"
_LAPSED = "6.1.3.3 6.1.3.4 6.1a"
_REPLACED = f"6.1.3.2 5.2.1 6.1.2 {_GRANT}"


class Rule(Enum):
    """A way to break the specification. The first clause is the one that it is counted under."""

    OFF_PLAN = "5.1.4 5.1.2 5.1.3 5.1.1", _ALL, "the channel is not available in Table 1"
    NOT_GRANTED = f"5.1.2 5.1.1 {_GRANT}", _MASTERS, "the database did not grant the channel"
    NOT_PROVIDED = f"5.1.3 5.1.1 {_GRANT}", _CLIENT, "the master did not provide the channel"
    POWER = "5.2.1", _ALL, "the power is above Table 2"
    GRANTED_POWER = f"5.2.1 6.1.2 {_GRANT}", _ALL, "the power is above the grant's"
    FIXED_DENSITY = "5.2.3a", _FIXED, "the density is above a fixed device's limit"
    PORTABLE_DENSITY = "5.2.3b", _PORTABLE, "the density is above a portable device's limit"
    OUT_OF_BAND = "5.3.1", _ALL, "the front end would leak into neighbouring channels"
    SUMMED_OUT_OF_BAND = "5.3.1", _ALL, "the leakage of several channels would add up to too much"
    OVERDRIVEN = "5.3.1 5.3.2", _ALL, "the front end's leakage is unknown at this power"
    SUMMED_OVERDRIVEN = "5.3.1 5.3.2", _ALL, "the channels together would overdrive the front end"
    SPURIOUS = "5.3.2", _ALL, "the front end's spurious emissions would be too strong"
    SUMMED_SPURIOUS = "5.3.2", _ALL, "the channels together would cause too much spurious emission"
    UNAUTHORISED = f"6.1.1.2 6.1.1.1 6.1c {_NO_GRANT}", _MASTERS, "the database is not authorised"
    GRANTED_DENSITY = f"6.1.2 {_GRANT}", _ALL, "the density is above the grant's"
    BANDWIDTH = f"6.1.2 {_GRANT}", _ALL, "the total bandwidth is above the grant's"
    NOT_YET_VALID = f"6.1.2 {_GRANT}", _ALL, "the parameters are not valid yet"
    EXPIRED = f"6.1.2 {_GRANT}", _ALL, "the parameters' validity ends too soon"
    DURATION = f"6.1.2 {_GRANT}", _ALL, "T_DUR ends too soon"
    NO_PARAMETERS = _NO_GRANT, _ALL, "the device holds no parameters"
    REGISTRATION_FAILED = _REFUSED, _FIXED, "the registration failed"
    STILL_REFUSED = _REFUSED, _FIXED, "a stored registration does not undo a failed one"
    NOT_OWN = "6.1.2.3 6.1.2.5", _FIXED, "a master's parameters serve only to identify it"
    UNREGISTERED = "6.1.2.3 6.1.2.5", _FIXED, "the grant came before a registration for that place"
    INTRODUCTION_OVER = "6.1.2.5 6.1.2.3 6.1a", _FIXED, "the 60 s for identification end too soon"
    NOWHERE = _NOWHERE, _MODE2, "the parameters answer a request without a position"
    POSITION_OMITTED = _NOWHERE, _MODE2, "the answered request left out the position"
    UNVERIFIED = "6.1.2.8", _CLIENT, "no contact verification signal has come"
    UNIDENTIFIED = "6.1.2.8", _CLIENT, "the signal came before the client had identified itself"
    EARLY_SIGNAL = "6.1.2.8 6.1.4.2", _CLIENT, "the signal may be older than the revocation"
    REVOKED = "6.1.3.2", _MASTERS, "the parameters were revoked"
    STRAY_GRANT = "6.1.3.2", _MASTERS, "a grant came that answers no standing request"
    SECOND_ORDER = "6.1.3.2", _MASTERS, "the one cease order has been sent"
    LONG_ORDER = "6.1.3.2", _MASTERS, "the cease order is longer than 100 ms"
    LATE_ORDER = "6.1.3.2", _MASTERS, "the second for the cease order ends too soon"
    LATE_WITHDRAWAL = "6.1.3.2", _MASTERS, "the second after a withdrawal ends too soon"
    BEYOND_REPLACED = _REPLACED, _MASTERS, "the cease order exceeds the replaced parameters"
    LONG_BURST = "6.1.3.2 6.1.4.2", _ALL, "the burst is longer than `max_burst_s`"
    LAPSED = _LAPSED, _MASTERS, "T_UPDATE ends too soon"
    STRAY_CONFIRMATION = _LAPSED, _MASTERS, "the confirmation answers no standing request"
    OTHER_DATABASE = _LAPSED, _MASTERS, "the confirmation came from another database"
    DAILY_CHECK = "6.1.3.5 6.1.3.3", _MODE2, "the daily check is due too soon"
    LEFT_AREA = "6.1.3.5 6.2.5", _MODE2, "the device is outside its area of several points"
    MASTER_ASLEEP = "6.1.3.6", _MASTERS, "the master is asleep"
    MASTER_OVERSLEPT = "6.1.3.7 6.1.3.3", _MASTERS, "T_UPDATE, counted through sleep, ends too soon"
    CLIENT_REVOKED = f"6.1.4.2 {_NO_GRANT}", _CLIENT, "the master revoked the parameters"
    NEW_MASTER = f"6.1.4.2 {_NO_GRANT}", _CLIENT, "the parameters are those of an earlier master"
    CONTACT_LOST = "6.1.4.3 6.1a", _CLIENT, "the 60 s since the last contact end too soon"
    AGED_GRANT = "6.1.4.3 6.1a", _CLIENT, "the 60 s since the new grant was sent end too soon"
    CLIENT_ASLEEP = "6.1.4.4", _CLIENT, "the client is asleep"
    CLIENT_OVERSLEPT = "6.1.4.5 6.1.4.3", _CLIENT, "the 60 s, counted through sleep, end too soon"
    UNLOCATED = "6.2.3 6.2.2a", _FIXED, "the device does not know its position"
    SHOWN_MOVED = "6.2.3 6.2.2a", _FIXED, "a poor fix shows that the device has moved"
    MOVED = "6.2.3", _FIXED, "the device is too far from where it is registered"
    FIXED_OUTSIDE = f"6.2.3 6.1.2 {_GRANT}", _FIXED, "the device is too far from where it reported"
    OUTSIDE = "6.2.5", _MODE2, "the device is more than L_VAL from where it reported"
    NO_FIX = "6.2.6", _MODE2, "the device has no fix"
    UNAUTHENTICATED = f"6.4.2c 6.4.2a {_NO_GRANT}", _MASTERS, "the database is not authenticated"
    CLOCK = _GRANT, _ALL, "the clock ran backwards, so no deadline can be trusted"

    def __init__(self, clauses: str, devices: tuple[str, ...], text: str) -> None:
        self.clauses = tuple(clauses.split())
        self.devices = devices
        self.text = text

    def __str__(self) -> str:
        return f"{self.clauses[0]}: {self.text}"
