"""Where a device's hardware and peers are. The owner gives these, unless the profile does."""

from typing import Annotated

from pydantic import AfterValidator, Field, StrictStr

from tvws_spec.settings import Model

Address = tuple[str, int]


def parse_address(text: str) -> Address:
    """`192.168.1.2:7545` as host and port."""
    host, _, port = text.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and int(port) < 65536):
        raise ValueError("it should be a host and a port, such as 192.168.1.2:7545")
    return host.strip("[]"), int(port)


def _address(text: str) -> str:
    parse_address(text)
    return text


def _serial_port(text: str) -> str:
    # pyserial's other schemes load classes and write files, which is more than naming a port.
    if "://" in text and not (text.startswith("socket://") and "?" not in text):
        raise ValueError("it should be a device's path, or socket://HOST:PORT")
    return text


_Text = Annotated[StrictStr, Field(min_length=1, max_length=1000)]
_SerialPort = Annotated[_Text, AfterValidator(_serial_port)]
_Address = Annotated[_Text, AfterValidator(_address)]


class Ports(Model):
    radio: _SerialPort | None = None
    interlock: _SerialPort | None = None
    gnss: _SerialPort | None = None
    link: _Address | None = None
    """Where the master-client link listens."""
    announce: Annotated[tuple[_Address, ...], Field(max_length=1000)] | None = None
    """Where a master sends its beacons: a broadcast address, or each client's."""
