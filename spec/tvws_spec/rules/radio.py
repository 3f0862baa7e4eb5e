"""Section 5: channels, power and unwanted emissions."""

from tvws_spec import inputs as i
from tvws_spec import plan
from tvws_spec.inputs import CHANNEL, CHANNELS, EIRP
from tvws_spec.language.expr import NUMBER, TRUE, Const, Expr, any_of, choose
from tvws_spec.language.readings import by_reading
from tvws_spec.rules.clients import IN_FORCE, RELIES
from tvws_spec.rules.rule import MASTERS, ONLY_FIXED, ONLY_MODE1, PORTABLES, Requirement
from tvws_spec.rules.terms import DENSITY, PARAMETERS, finding, measured

LISTED = (
    CHANNEL.among(plan.ALWAYS_LISTED)
    | (i.ASO & CHANNEL.among(plan.LISTED_AFTER_ASO))
    | (~i.IMT & CHANNEL.among(plan.LISTED_UNTIL_IMT))
).named("Table 1 lists the channel", "The channel is in Table 1 under this device's channel plan.")
COVERED = i.covers(IN_FORCE, CHANNEL)
WITHIN_GRANTED_EIRP = EIRP <= i.granted_eirp(IN_FORCE, CHANNELS, CHANNEL)
WITHIN_GRANTED_DENSITY = DENSITY <= i.granted_psd(IN_FORCE, CHANNEL)
_TOTAL = (EIRP + i.over_all(CHANNELS, CHANNEL)).named(
    "total EIRP", "The power of all the channels that are on the air."
)
_LEAKING = (EIRP + i.over_neighbour(CHANNELS, CHANNEL)).named(
    "EIRP beside one neighbour", "The power of the channels that leak into the same unused one."
)


def _offers(numbers: frozenset[int]) -> Expr:
    return any_of(*(i.covers(PARAMETERS, Const(NUMBER, number)) for number in sorted(numbers)))


RULES = (
    Requirement(
        "5.1.1/whole-channels",
        "It uses whole granted TV channels: 7 MHz each on VHF, 8 MHz each on UHF.",
        when=RELIES,
        require=COVERED,
        readings=("whole-channels",),
    ),
    Requirement(
        "5.1.2/master-channels",
        "A master's channels are both in Table 1 and in the database's grant.",
        devices=MASTERS,
        require=LISTED & RELIES.implies(COVERED),
    ),
    Requirement(
        "5.1.3/client-channels",
        "A client's channels are both in Table 1 and in its master's grant.",
        devices=ONLY_MODE1,
        require=LISTED & RELIES.implies(COVERED),
    ),
    Requirement(
        "5.1.4/table-1",
        "Table 1 gives the channels. Analogue switch-off adds some; the IMT allocation takes some.",
        require=LISTED,
        readings=("plan-totals",),
    ),
    Requirement(
        "5.1.4/note-2",
        "Channels 25 and 26 are blocked, pending field tests.",
        require=~CHANNEL.among(plan.BLOCKED_FOR_FIELD_TESTS),
        tried=_offers(plan.BLOCKED_FOR_FIELD_TESTS),
        readings=("plan-totals",),
    ),
    Requirement(
        "5.1.4/note-3",
        "Channel 47 is blocked, as a refuge for wireless microphones.",
        require=~CHANNEL.among(plan.BLOCKED_FOR_MICROPHONES),
        tried=_offers(plan.BLOCKED_FOR_MICROPHONES),
        readings=("plan-totals",),
    ),
    Requirement(
        "5.2.1/granted-power",
        "Power stays within what the database, or a client's master, granted.",
        when=RELIES,
        require=WITHIN_GRANTED_EIRP,
        readings=("density-caps-power", "emissions-add"),
    ),
    Requirement(
        "5.2.1/table-2",
        "EIRP in each TV channel stays within Table 2 for the device's type.",
        require=EIRP <= by_reading("power-rounding", i.EIRP_LIMIT, i.EIRP_LIMIT_IN_WATTS),
        readings=("power-rounding", "emissions-add", "editorial"),
    ),
    Requirement(
        "5.2.1/measured",
        "The EIRP that the finished device radiates is within Table 2.",
        on="product",
        require=measured("measured EIRP") <= i.EIRP_LIMIT,
        evidence="measurement",
        readings=("power-rounding",),
    ),
    Requirement(
        "5.2.2/power-control",
        "Recommended: it turns its power down to what the link needs.",
        on="product",
        require=finding("power backs off to the link's need"),
        evidence="test",
    ),
    Requirement(
        "5.2.3/granted-density",
        "Power in any 100 kHz of a channel stays within what was granted for it.",
        when=RELIES,
        require=WITHIN_GRANTED_DENSITY,
        readings=("density-caps-power",),
    ),
    Requirement(
        "5.2.3/measured",
        "The density that the finished device radiates is within its type's limit.",
        on="product",
        require=measured("measured density")
        <= choose(i.FIXED, i.FIXED_PSD_LIMIT, i.PORTABLE_PSD_LIMIT),
        evidence="measurement",
    ),
    Requirement(
        "5.2.3a/fixed-density",
        "A fixed device's EIRP in any 100 kHz stays within the limit for its band.",
        devices=ONLY_FIXED,
        require=DENSITY <= i.FIXED_PSD_LIMIT,
        readings=("density-caps-power",),
    ),
    Requirement(
        "5.2.3b/portable-density",
        "A portable's EIRP in any 100 kHz stays within the limit for its band.",
        devices=PORTABLES,
        require=DENSITY <= i.PORTABLE_PSD_LIMIT,
        readings=("density-caps-power",),
    ),
    Requirement(
        "5.3.1/measured",
        "Leakage into neighbouring channels stays within the limit in any 100 kHz.",
        on="product",
        require=measured("measured out-of-band emission") <= i.OUT_OF_BAND_LIMIT,
        evidence="measurement",
        readings=("oob-domain",),
    ),
    Requirement(
        "5.3.1/domain",
        "The out-of-band domain takes in two channels on each side.",
        on="product",
        require=finding("the measurement spans the out-of-band domain"),
        evidence="measurement",
        readings=("oob-domain",),
    ),
    Requirement(
        "5.3.1/derating",
        "Power is low enough that the profile's adjacent leakage meets the limit.",
        require=by_reading("emissions-add", _LEAKING, EIRP) - i.ADJACENT_LEAKAGE
        <= i.OUT_OF_BAND_LIMIT,
        readings=("emissions-add",),
    ),
    Requirement(
        "5.3.1/calibrated-range",
        "Total power stays in the range for which the profile's leakage figures were measured.",
        require=by_reading("emissions-add", _TOTAL <= i.CALIBRATED_EIRP, TRUE),
        readings=("emissions-add",),
    ),
    Requirement(
        "5.3.2/measured",
        "Emissions beyond the out-of-band domain stay within the limit for their frequency.",
        on="product",
        require=measured("measured spurious emission") <= measured("limit at its frequency"),
        evidence="measurement",
        readings=("spurious-or", "editorial"),
    ),
    Requirement(
        "5.3.2/range",
        "The search for spurious emissions runs from 30 MHz to 4 GHz.",
        on="product",
        require=finding("the measurement spans the spurious range"),
        evidence="measurement",
        readings=("spurious-or",),
    ),
    Requirement(
        "5.3.2/derating",
        "Power is low enough that the profile's spurious leakage meets the lowest limit.",
        require=by_reading("emissions-add", _TOTAL, EIRP) - i.SPURIOUS_LEAKAGE
        <= by_reading("spurious-or", i.LOWEST_SPURIOUS_LIMIT, i.HIGHEST_SPURIOUS_LIMIT),
        readings=("spurious-or", "emissions-add"),
    ),
)
