"""The frames of `tvws-link/1`, and signing and checking them.

A frame is the magic line, an Ed25519 signature of the magic and the rest, and then one JSON object.
Each device signs with its own key, so a client can pose neither as a master nor as another client.
"""

from functools import lru_cache
from typing import Annotated, Literal

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from pydantic import Field, StrictBool, StrictInt, StrictStr, ValidationError

from tvws_device import paws
from tvws_device.keys import is_signed_by, read_private_key
from tvws_device.profile import Profile
from tvws_device.profile.model import HexKey, HexSignature
from tvws_device.profile.signing import link_claim
from tvws_device.store import Fix
from tvws_spec import EdgePair, InputError
from tvws_spec.events import Amount, Deadline, Identifiers, Time
from tvws_spec.limits import Device
from tvws_spec.settings import Model

MAGIC = b"tvws-link/1\n"
_SIGNATURE_BYTES = 64

_Token = Annotated[StrictStr, Field(pattern="^[0-9a-f]{32}$")]
_Name = Annotated[StrictStr, Field(max_length=1024)]
_Count = Annotated[StrictInt, Field(ge=0, lt=1 << 63)]


class FrameError(Exception):
    """Why a frame is ignored."""


class Parameters(Model):
    channels: tuple[EdgePair, ...]
    max_bandwidth_hz: Amount | None
    until_s: Deadline
    """The end of T_DUR, on the master's clock."""


class FromMaster(Model):
    session: _Token
    """Drawn when the master starts."""
    sequence: _Count
    clock_s: Time
    """The master's clock when its gate permitted this frame."""


class Beacon(FromMaster):
    """Parameters for anyone who wants to identify itself."""

    kind: Literal["beacon"] = "beacon"
    utc_s: Time
    parameters: Parameters


class Verify(FromMaster):
    """The contact verification signal, with the parameters that it confirms."""

    kind: Literal["verify"] = "verify"
    nonce: _Token
    parameters: Parameters


class Cease(FromMaster):
    kind: Literal["cease"] = "cease"
    to: _Name | None = None
    """One client that the database rejects. None is all of them."""


class Answer(FromMaster):
    """What the database said to a fixed device's `Ask`."""

    kind: Literal["answer"] = "answer"
    nonce: _Token
    registered: StrictBool | None = None
    status: Literal["granted", "refused", "failed"]
    parameters: Parameters | None = None
    l_val_m: Amount | None = None
    t_update_s: Amount | None = None
    rejected_clients: Identifiers = ()
    clients_reported: StrictBool = False
    """The database is known to have heard of every client in the `Ask`."""
    problem: _Name | None = None


class ToMaster(Model):
    session: _Token
    heard_s: Time
    """`clock_s` of the master's latest frame, which shows that this one is younger."""
    counter: _Count
    nonce: _Token


class Identify(ToMaster):
    kind: Literal["identify"] = "identify"


class Ask(ToMaster):
    """A fixed device's registration or request, for another fixed device to pass on (6.1.2.5)."""

    kind: Literal["ask"] = "ask"
    databases: tuple[HexKey, ...]
    """Digests of the approved entries, anchors included, of the device that asks."""
    identity: paws.Identity
    installation: paws.Installation
    position: Fix
    registers: StrictBool
    clients: Identifiers


Message = Beacon | Verify | Cease | Answer | Identify | Ask
_MAY_SEND: dict[Device, tuple[type[Message], ...]] = {
    "fixed": (Beacon, Verify, Cease, Answer, Ask),
    "mode2": (Beacon, Verify, Cease),
    "mode1": (Identify,),
}


class Certificate(Model):
    """The manufacturer's word for who holds a key."""

    id: _Name
    device: Device
    key: HexKey
    signature: HexSignature


class Frame(Model):
    sender: Certificate
    message: Annotated[Message, Field(discriminator="kind")]


class Credentials:
    """One device's means to sign its frames and to check those of others."""

    def __init__(
        self, own: Certificate, key: Ed25519PrivateKey, network: str, signer: Ed25519PublicKey
    ) -> None:
        self.own = own
        self._key, self._network, self._signer = key, network, signer
        self._certified = lru_cache(maxsize=4096)(self._check_certificate)

    @classmethod
    def of(cls, profile: Profile) -> "Credentials":
        """Those of a profile whose signature has been checked."""
        link, signature = profile.link, profile.signature
        if not (link and signature and signature.link):
            raise InputError("the profile has no signed `link`", file=profile.path)
        key = read_private_key(profile.beside(link.key_file))
        if key.public_key().public_bytes_raw().hex() != link.public_key:
            cause = "this is not the key that the profile's `link.public_key` names"
            raise InputError(cause, file=profile.beside(link.key_file))
        own = Certificate(
            id=profile.identity.unique_id,
            device=profile.settings.device,
            key=link.public_key,
            signature=signature.link,
        )
        return cls(own, key, link.network, _public_key(signature.signer))

    def seal(self, message: Message) -> bytes:
        body = Frame(sender=self.own, message=message).model_dump_json().encode()
        return MAGIC + self._key.sign(MAGIC + body) + body

    # enforces: 6.4.3b
    def open(self, data: bytes) -> Frame:
        """The frame in these bytes, if it is whole and its sender may send it."""
        if not data.startswith(MAGIC):
            raise FrameError("it is not `tvws-link/1`")
        signature, body = (rest := data[len(MAGIC) :])[:_SIGNATURE_BYTES], rest[_SIGNATURE_BYTES:]
        try:
            frame = Frame.model_validate_json(body)
        except ValidationError:
            raise FrameError("it is malformed") from None
        if not is_signed_by(self._certified(frame.sender), signature, MAGIC + body):
            raise FrameError("its signature does not match")
        if not isinstance(frame.message, _MAY_SEND[frame.sender.device]):
            raise FrameError(f"a {frame.sender.device} device may not send `{frame.message.kind}`")
        return frame

    def _check_certificate(self, sender: Certificate) -> Ed25519PublicKey:
        claim = link_claim(self._network, sender.id, sender.device, sender.key)
        if not is_signed_by(self._signer, bytes.fromhex(sender.signature), claim):
            raise FrameError("its sender is of another network or manufacturer")
        return _public_key(sender.key)


def _public_key(text: str) -> Ed25519PublicKey:
    return Ed25519PublicKey.from_public_bytes(bytes.fromhex(text))
