"""What the client must be told: whom it may talk to, and what it says about the device."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    StrictInt,
    StrictStr,
    field_validator,
    model_serializer,
)

from tvws_spec.settings import Model, Number

IdentifierKind = Literal["oui", "uuid", "fcc"]

_IDENTIFIERS: dict[IdentifierKind, str] = {
    "oui": r"[0-9A-F]{2}([-:]?)[0-9A-F]{2}\1[0-9A-F]{2}",
    "uuid": r"[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}",
    "fcc": r"([A-Z][A-Z0-9]{2}|[2-9][A-Z0-9]{4})[A-Z0-9-]{1,14}",
}

Name = Annotated[StrictStr, Field(min_length=1, max_length=64)]
Text = Annotated[StrictStr, Field(min_length=1, max_length=256)]


def identifier_kind(text: str) -> IdentifierKind | None:
    """Which of Table 3's three kinds of identifier this is, if any."""
    flags = re.IGNORECASE | re.ASCII
    return next((k for k, form in _IDENTIFIERS.items() if re.fullmatch(form, text, flags)), None)


class ApprovedDatabase(Model):
    """One entry of the list of authorised databases (6.1.1.1)."""

    name: Name
    url: Annotated[StrictStr, Field(max_length=1024)]
    trust_anchors: StrictStr
    """PEM certificates. Nothing else is trusted for this database, not even the system's."""
    ruleset_ids: tuple[Name, ...] = ()
    """Named in every request if given; an answer under another ruleset is then refused."""

    # enforces: 6.4.3a
    @field_validator("url")
    @classmethod
    def _is_https(cls, url: str) -> str:
        import httpx

        try:
            parts = httpx.URL(url)
        except httpx.InvalidURL:
            raise ValueError("not a URL") from None
        if parts.scheme != "https" or not parts.host:
            raise ValueError("a database's URL must start with `https://` and name a host (6.4.3a)")
        if parts.userinfo:
            raise ValueError("a database's URL must not hold a user name or password")
        if not 0 < (443 if parts.port is None else parts.port) < 1 << 16:
            raise ValueError("the port must be from 1 to 65535")
        return url

    @field_validator("trust_anchors")
    @classmethod
    def _holds_certificates(cls, pem: str) -> str:
        import ssl

        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=pem)
        except (ssl.SSLError, TypeError, ValueError):
            raise ValueError("not one or more PEM certificates") from None
        return pem


class ClientCertificate(Model):
    """PEM files with which the device proves itself to a database that asks."""

    certificate_file: Path
    key_file: Path | None = None
    """None if the key is in `certificate_file`. It must not be encrypted."""


class Identity(Model):
    """The device parameters of Table 3 that never change."""

    identifier: Name
    """An IEEE OUI, a UUID or an FCC ID."""
    serial_number: Name
    model: Name | None = None
    emission_class: Annotated[StrictInt, Field(ge=1, le=5)] | None = None
    technology_id: Name | None = None
    """The radio technology, which a database under the ETSI ruleset requires."""

    @model_serializer(mode="wrap")
    def _as_older_peers_read_it(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        # A master of an earlier release refuses a relayed request with an unknown name in it.
        return {k: v for k, v in dump(self).items() if k != "technology_id" or v is not None}

    @field_validator("identifier")
    @classmethod
    def _is_of_a_listed_kind(cls, identifier: str) -> str:
        if identifier_kind(identifier) is None:
            raise ValueError("not an IEEE OUI such as AC-DE-48, a UUID or an FCC ID")
        return identifier

    @property
    def unique_id(self) -> str:
        """The name under which a master reports this device as its client."""
        return f"{self.identifier}/{self.serial_number}"


class Owner(Model):
    """Whom to contact about a fixed device. The database judges it (6.1.2.4d)."""

    name: Text
    email: Text | None = None
    phone: Text | None = None
    address: Text | None = None


class Installation(Model):
    """What the owner supplies. A value left out is reported as unavailable."""

    owner: Owner | None = None
    antenna_height_m: Annotated[Number, Field(ge=-1000, le=10_000)] | None = None
    """Above ground."""
