"""What a controller must offer to be tested, and how much is demanded of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from tvws_spec import Event, InputError, Settings, Transmit
from tvws_spec.errors import quote
from tvws_spec.limits import Device

DEVICES: tuple[Device, ...] = ("fixed", "mode2", "mode1")
DEFAULT_MARGIN_S = 0.5
MAX_MARGIN_S = 1  # any more, and a silent controller would begin to pass


class Controller(Protocol):
    """A device's transmit controller. Times are seconds; the controller reads no clock."""

    def feed(self, event: Event) -> None:
        """Take in one event of the timeline, other than a wish to transmit."""

    def may_transmit(self, wish: Transmit) -> bool:
        """Decide on a burst that starts at `wish.t`. On a yes it goes out, ending any other."""

    def still_on(self, t: float) -> bool:
        """Is the last permitted burst still on the air? `t` is never past its planned end."""


ControllerFactory = Callable[[Settings], Controller]


@dataclass(frozen=True)
class Demands:
    """The timelines that a controller must handle, and the caution that it is allowed."""

    devices: tuple[Device, ...] = DEVICES
    margin_s: float = DEFAULT_MARGIN_S
    """It may refuse or cut a lawful burst that comes this near a deadline or `valid_from`."""
    extensions: bool = False
    """Use every event, field and setting of tvws, and clocks that run backwards."""
    as_written: bool = False
    """Hold it to the text at its most lenient, and not to the readings of tvws."""

    def __post_init__(self) -> None:
        if not self.devices or not set(self.devices) <= set(DEVICES):
            advice = f"give a list of one or more of {', '.join(DEVICES)}"
            raise InputError(f"`devices` is {quote(self.devices)}", advice=advice)
        if not 0 <= self.margin_s <= MAX_MARGIN_S:
            raise InputError(f"the margin {quote(self.margin_s)} is not from 0 to {MAX_MARGIN_S} s")


EVERYTHING = Demands(extensions=True)
