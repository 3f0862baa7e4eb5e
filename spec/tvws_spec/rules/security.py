"""6.3 and 6.4: what users cannot change, and whom a master trusts."""

from tvws_spec.rules import terms as t
from tvws_spec.rules.general import DECLARED
from tvws_spec.rules.rule import MASTERS, Requirement

RULES = (
    Requirement(
        "6.3.2/no-user-setup",
        "Compliance does not hang on a user choosing the right country or any other setting.",
        on="product",
        require=t.finding("the signed profile alone sets the configuration"),
        evidence="test",
    ),
    Requirement(
        "6.3.3/locked-host",
        "Users cannot reach hardware or software settings that bear on 6.3.3a to 6.3.3c.",
        on="product",
        require=DECLARED["locked_host"],
        evidence="declaration",
        readings=("open-source",),
    ),
    Requirement(
        "6.3.3a/database-list",
        "No user setting changes which databases are recognised.",
        on="product",
        require=t.finding("no flag, variable or user file changes the database list"),
        evidence="test",
    ),
    Requirement(
        "6.3.3b/exchange",
        "No user setting changes how Table 3's parameters are exchanged.",
        on="product",
        require=t.finding("no flag, variable or user file changes the exchange"),
        evidence="test",
        readings=("update-timer",),
    ),
    Requirement(
        "6.3.3c/compliance",
        "No user setting changes whether the device complies.",
        on="product",
        require=t.finding("no flag, variable or user file changes a limit or the clock"),
        evidence="test",
    ),
    Requirement(
        "6.3.4/modified-software",
        "Where the code is open, a modified copy cannot make the device non-compliant.",
        on="product",
        require=DECLARED["secure_boot"],
        evidence="declaration",
        readings=("open-source",),
    ),
    Requirement(
        "6.4.2a/mechanism",
        "A master proves its database's identity by a well-established Internet method.",
        devices=MASTERS,
        on="product",
        require=t.finding("TLS checks the database's certificate and name"),
        evidence="test",
    ),
    Requirement(
        "6.4.2b/no-disclosure",
        "Neither its own nor a client's details go to an unauthenticated database.",
        devices=MASTERS,
        on="request",
        require=t.AUTHENTICATED,
        tried=t.CONNECTED & ~t.AUTHENTICATED,
    ),
    Requirement(
        "6.4.2c/no-use",
        "A grant from an unauthenticated database gives it nothing.",
        devices=MASTERS,
        when=t.OFFERED_BY_UNAUTHENTICATED,
        tried=t.OFFERED_BY_UNAUTHENTICATED,
        require=t.GRANTED,
        readings=("untrusted-peer",),
    ),
    Requirement(
        "6.4.2d/no-sharing",
        "What it gives its clients came from an authenticated database.",
        devices=MASTERS,
        on="share",
        require=t.OPERATING,
        readings=("untrusted-peer",),
    ),
    Requirement(
        "6.4.3a/database-integrity",
        "The protocol to the database shows up any tampering on the way.",
        devices=MASTERS,
        on="product",
        require=t.finding("the database is reached only over TLS"),
        evidence="test",
    ),
    Requirement(
        "6.4.3b/link-integrity",
        "The protocol between master and client shows up any corruption on the way.",
        on="product",
        require=t.finding("every frame between master and client is authenticated"),
        evidence="test",
    ),
)
