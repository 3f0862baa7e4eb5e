"""Section 4: design and safety. Software cannot decide these, so they rest on declarations."""

from tvws_spec.declarations import Declarations
from tvws_spec.language.expr import Var
from tvws_spec.rules.rule import PORTABLES, Requirement
from tvws_spec.rules.terms import finding

DECLARED: dict[str, Var] = {
    name: finding(f"declared `{name}`") for name in Declarations.model_fields
}

RULES = (
    Requirement(
        "4.1/design",
        "The design meets each of the points 4.1a to 4.1d.",
        on="product",
        require=DECLARED["design"],
        evidence="declaration",
    ),
    Requirement(
        "4.1a/interference",
        "It does no harm to allocated radio services, and has no right to protection from them.",
        on="product",
        require=DECLARED["no_harmful_interference"],
        evidence="declaration",
    ),
    Requirement(
        "4.1b/antenna",
        "A portable's antenna is built in or dedicated, and was assessed together with it.",
        devices=PORTABLES,
        on="product",
        require=DECLARED["antenna"],
        evidence="declaration",
    ),
    Requirement(
        "4.1d/controls",
        "No control within a user's reach can take it out of compliance.",
        on="product",
        require=DECLARED["no_external_controls"],
        evidence="declaration",
    ),
    Requirement(
        "4.2.1/tested",
        "It has had the EMC and electrical safety tests that apply to it.",
        on="product",
        require=DECLARED["emc"] & DECLARED["electrical_safety"],
        evidence="declaration",
    ),
    Requirement(
        "4.2.1a/emc",
        "Emissions at its power ports were tested to ETSI EN 301 489-1 or CISPR 32.",
        on="product",
        require=DECLARED["emc"],
        evidence="declaration",
    ),
    Requirement(
        "4.2.1b/electrical-safety",
        "Its electrical safety was tested to IEC 60950-1 or IEC 62368-1.",
        on="product",
        require=DECLARED["electrical_safety"],
        evidence="declaration",
    ),
    Requirement(
        "4.2.2/exposure",
        "People's exposure to its fields stays inside ICNIRP's guidelines, where they apply.",
        on="product",
        require=DECLARED["exposure"],
        evidence="declaration",
    ),
)
