"""Section 5: channels, power and unwanted emissions."""

from tvws_spec import inputs as i
from tvws_spec import plan
from tvws_spec.inputs import CHANNEL, CHANNELS, EIRP
from tvws_spec.language.expr import choose
from tvws_spec.rules.rule import MASTERS, ONLY_FIXED, ONLY_MODE1, PORTABLES, Requirement
from tvws_spec.rules.terms import DENSITY, PARAMETERS, RELIES, finding, measured

LISTED = (
    CHANNEL.among(plan.ALWAYS_LISTED)
    | (i.ASO & CHANNEL.among(plan.LISTED_AFTER_ASO))
    | (~i.IMT & CHANNEL.among(plan.LISTED_UNTIL_IMT))
).named("Table 1 lists the channel")
COVERED = i.covers(PARAMETERS, CHANNELS, CHANNEL)
WITHIN_GRANTED_EIRP = EIRP <= i.granted_eirp(PARAMETERS, CHANNELS, CHANNEL)
WITHIN_GRANTED_DENSITY = DENSITY <= i.granted_psd(PARAMETERS, CHANNELS, CHANNEL)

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
        readings=("plan-totals",),
    ),
    Requirement(
        "5.1.4/note-3",
        "Channel 47 is blocked, as a refuge for wireless microphones.",
        require=~CHANNEL.among(plan.BLOCKED_FOR_MICROPHONES),
        readings=("plan-totals",),
    ),
    Requirement(
        "5.2.1/granted-power",
        "Power stays within what the database, or a client's master, granted.",
        when=RELIES,
        require=WITHIN_GRANTED_EIRP,
        readings=("density-caps-power",),
    ),
    Requirement(
        "5.2.1/table-2",
        "EIRP in each TV channel stays within Table 2 for the device's type.",
        require=EIRP <= i.EIRP_LIMIT,
        readings=("power-rounding", "editorial"),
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
        require=EIRP - i.ADJACENT_LEAKAGE <= i.OUT_OF_BAND_LIMIT,
    ),
    Requirement(
        "5.3.1/calibrated-range",
        "Power stays in the range for which the profile's leakage figures were measured.",
        require=EIRP <= i.CALIBRATED_EIRP,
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
        require=EIRP - i.SPURIOUS_LEAKAGE <= i.LOWEST_SPURIOUS_LIMIT,
        readings=("spurious-or",),
    ),
)
