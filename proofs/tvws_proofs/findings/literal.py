"""The clauses as they are worded, before any reading, in the situations where they fail."""

from collections.abc import Callable

import z3

from tvws_proofs.findings.demonstration import Case, InArithmetic, InTheRules
from tvws_proofs.smt.encode import Encoder
from tvws_spec import inputs as i
from tvws_spec import limits, plan
from tvws_spec.language.evaluate import substitution
from tvws_spec.language.expr import NUMBER, POWER, RATIO, Const
from tvws_spec.rules import terms as t
from tvws_spec.rules.clients import RELIES, TELLS
from tvws_spec.rules.radio import LISTED
from tvws_spec.rules.updates import OWES_AFTER_REVOCATION
from tvws_spec.units import CENTIBELS, down

_TABLE_1_UHF_TOTAL_AFTER_ASO = 18
_TABLE_2_MILLIWATTS = int(limits.FIXED_EIRP_WATTS * 1000)
_FIXED_DBM = limits.EIRP_DBM["fixed"]
_TABLE_2 = Const(POWER, down(_FIXED_DBM, CENTIBELS))
_HOURS = limits.T_UPDATE_S / 3600
_DATA = i.PURPOSE.is_("data")


def _plan_totals() -> Case:
    encode, total = Encoder(), z3.Int("total")
    each = (substitution({i.CHANNEL: Const(NUMBER, n)})(LISTED) for n in plan.UHF_CHANNELS)
    rows = total == z3.Sum([z3.If(encode(listed), 1, 0) for listed in each])
    stated = total == _TABLE_1_UHF_TOTAL_AFTER_ASO
    aso, imt = encode(i.ASO), encode(i.IMT)
    return Case(
        "after switch-off but before the IMT allocation, Table 1 contradicts itself",
        {"5.1.4: the UHF rows, with note 1a": rows, "5.1.4: the UHF total after ASO": stated},
        [aso, z3.Not(imt)],
        "with both flags set, the rule book's rows add up to the stated total",
        [InArithmetic([aso, imt, rows, stated], possible=True)],
    )


def _power_rounding() -> Case:
    power = z3.Real("mW")
    # P > 10^(dBm / 10), with both sides raised to the tenth power.
    over_in_dbm = power**10 > 10 ** int(_FIXED_DBM)
    return Case(
        "one power is inside Table 2's watts and outside its dBm",
        {"5.2.1: in watts": power <= _TABLE_2_MILLIWATTS},
        [power > 0, over_in_dbm],
        "a fixed device may send 36 dBm, and not 0.01 dB more",
        [
            InTheRules("fixed", i.EIRP.equals(_TABLE_2), possible=True),
            InTheRules("fixed", _TABLE_2 < i.EIRP, possible=False),
        ],
        witness={"EIRP in mW": power},
    )


def _density_caps_power() -> Case:
    encode = Encoder()
    vhf = i.CHANNEL.among(plan.VHF_CHANNELS)
    highest = _TABLE_2 - Const(RATIO, 5)
    return Case(
        "a fixed device cannot use Table 2's power on a VHF channel",
        {
            "5.2.1: 36 dBm is allowed": encode(i.EIRP.equals(_TABLE_2)),
            "5.2.3a: the density limit": encode(i.PSD <= i.FIXED_PSD_LIMIT),
        },
        [encode(vhf & (i.EIRP - i.SPREAD <= i.PSD))],
        "on VHF it may send 35.95 dBm and no more",
        [
            InTheRules("fixed", vhf & i.EIRP.equals(highest), possible=True),
            InTheRules("fixed", vhf & (highest < i.EIRP), possible=False),
        ],
    )


def _spurious_or() -> Case:
    level = z3.Real("dBm")
    by_field = level <= round(limits.field_to_eirp_dbm(limits.SPURIOUS_FIELD_UV_M), 6)
    by_power = level <= limits.SPURIOUS_TV_BAND_DBM
    taken = level <= limits.spurious_limit_dbm(limits.SPURIOUS_TV_BAND_HZ[0])
    return Case(
        "one emission in the TV band passes by field strength and fails by power",
        {"5.3.2: the field strength limit": by_field},
        [z3.Not(by_power)],
        "whatever passes the limit taken passes both",
        [InArithmetic([taken, z3.Not(z3.And(by_field, by_power))], possible=False)],
        witness={"emission in dBm": level},
    )


def _oob_domain() -> Case:
    offset, channel = z3.Real("MHz"), plan.WIDTH_HZ["uhf"] // 10**6
    edge, reach = channel, limits.OUT_OF_BAND_REACH * 2 * channel
    not_spurious = z3.And(offset > edge, offset < reach)
    return Case(
        "beside two bonded UHF channels lies spectrum that neither clause limits",
        {
            "5.3.1: beyond two channels": offset > edge + 2 * channel,
            "5.3.2: too near": not_spurious,
        },
        [],
        "the out-of-band domain runs on to where the spurious one starts",
        [InArithmetic([not_spurious, z3.Not(offset <= reach)], possible=False)],
        witness={"MHz from the centre": offset},
    )


def _sleep_timer() -> Case:
    naps, awake = z3.Reals("first second third"), z3.Real("awake")
    age = awake + z3.Sum(naps)
    return Case(
        "with the timer paused in sleep, three lawful naps triple the age of the parameters",
        {
            "6.1.3.7: no nap is too long": z3.And([z3.And(n > 0, n <= _HOURS) for n in naps]),
            "6.1.3.3: nor is the time awake": z3.And(awake > 0, awake <= _HOURS),
        },
        [age > 3 * _HOURS],
        "no burst is lawful once the last contact is older than T_UPDATE, naps or none",
        [InTheRules("fixed", _DATA & (t.T_UPDATE < t.CONTACT_AGE), possible=False)],
        witness={f"{nap} nap in h": nap for nap in naps} | {"age of last contact in h": age},
    )


def _cease_and_instruct() -> Case:
    revoked, transmits, instructs = z3.Bools("revoked transmits instructs")
    return Case(
        "after a revocation, a master can neither speak nor stay silent",
        {
            "6.1.3.2: cease": z3.Implies(revoked, z3.Not(transmits)),
            "6.1.3.2: instruct the clients": z3.Implies(revoked, instructs),
            "6.1.2.1: parameters first": z3.Implies(transmits, z3.Bool("has had parameters")),
        },
        [revoked, z3.Implies(instructs, transmits)],
        "the order is lawful, and nothing else is",
        [
            InTheRules("mode2", t.REVOKED & t.CEASE & ~i.UNDER_WAY, possible=True),
            InTheRules("mode2", t.REVOKED & ~t.CEASE, possible=False),
        ],
    )


def _first_contact() -> Case:
    first, identifies, verified = z3.Reals("first_burst identifies verified")
    return Case(
        "a client can never begin",
        {
            "6.1.2.8: verification follows the identifier": identifies < verified,
            "6.1.2.8: transmission follows verification": verified <= first,
        },
        [first <= identifies],
        "an unverified client may identify itself, and send nothing else",
        [
            InTheRules("mode1", ~t.VERIFIED & t.IDENTIFY, possible=True),
            InTheRules("mode1", ~t.VERIFIED & ~t.IDENTIFY, possible=False),
        ],
    )


def _client_outlives_master() -> Case:
    contact, ends, burst = z3.Reals("contact ends burst")
    return Case(
        "a client keeps 6.1.4.3 and still transmits after its master's parameters have ended",
        {"6.1.4.3": burst - contact <= limits.CLIENT_CONTACT_S, "6.1.2.2": contact < ends},
        [contact == 0, burst >= ends + limits.CLIENT_CONTACT_S / 2],
        "nothing is shared beyond the master's deadline, and a client stops at its expiry",
        [
            InTheRules("mode2", t.DEADLINE < i.END, possible=False, output="share"),
            InTheRules("mode1", t.EXPIRY < i.END, possible=False),
        ],
        witness={"master's parameters end, s after contact": ends, "client transmits at": burst},
    )


def _accuracy_and_lval() -> Case:
    measured, error = z3.Reals("measured error")
    furthest = i.distance(t.POSITION, t.GRANTED_POINT) + t.ACCURACY
    return Case(
        "a device that measures itself inside L_VAL stands well outside it",
        {"6.2.5": measured <= limits.L_VAL_M, "6.1.2: accuracy": error <= limits.ACCURACY_M},
        [measured + error >= limits.L_VAL_M + limits.ACCURACY_M],
        "no data burst is lawful where the true position could be beyond L_VAL",
        [InTheRules("fixed", _DATA & (i.L_VAL_LIMIT < furthest), possible=False)],
        witness={"measured distance in m": measured, "true distance in m": measured + error},
    )


def _several_locations() -> Case:
    from_first, from_second, transmits = z3.Real("first"), z3.Real("second"), z3.Bool("transmits")
    far = i.L_VAL_LIMIT < i.distance(t.POSITION, t.GRANTED_POINT)
    return Case(
        "at a second reported point, far from the first, the device both may and may not transmit",
        {
            "6.1.2.6: it operates in the area": z3.Implies(
                from_second <= limits.L_VAL_M, transmits
            ),
            "6.2.5: not beyond L_VAL": z3.Implies(from_first > limits.L_VAL_M, z3.Not(transmits)),
        },
        [from_second == 0, from_first == 2 * limits.L_VAL_M],
        "it may be far from the first point, but only when it reported others",
        [
            InTheRules("mode2", far, possible=True),
            InTheRules("mode2", RELIES & ~t.IN_AREA, possible=False),
        ],
    )


def _update_timer() -> Case:
    timer, age = z3.Reals("timer age")
    return Case(
        "a configured T_UPDATE lets mode II go more than a day unchecked",
        {"6.1.3.3": age <= timer},
        [age > limits.DAILY_CHECK_S / 3600],
        "no mode II data is lawful more than 24 h after the last contact",
        [InTheRules("mode2", ~TELLS & (i.DAILY_CHECK < t.CONTACT_AGE), possible=False)],
        witness={"T_UPDATE in h": timer, "age of last check in h": age},
    )


def _answered_request() -> Case:
    arrives, burst = z3.Reals("arrives burst")
    return Case(
        "timed from its arrival, a reply that was held up all but doubles T_UPDATE",
        {"6.1.3.3": z3.And(arrives <= _HOURS, burst - arrives <= _HOURS)},
        [burst >= 2 * _HOURS],
        "no data is lawful more than T_UPDATE after the latest request",
        [InTheRules("mode2", ~TELLS & (t.T_UPDATE < i.NOW - t.ASKED_AT), possible=False)],
        witness={"reply arrives, h after the request": arrives, "device transmits at": burst},
    )


def _duty_deadlines() -> Case:
    revoked, located, transmits = z3.Bools("revoked located transmits")
    return Case(
        "a revocation that finds mode II without a position demands a forbidden transmission",
        {
            "6.1.3.2: instruct the clients": z3.Implies(revoked, transmits),
            "6.2.6: silent without a position": z3.Implies(transmits, located),
        },
        [revoked, z3.Not(located)],
        "the order is never owed by a device that has lost its position",
        [InTheRules("mode2", OWES_AFTER_REVOCATION & ~t.FIX_STANDS, possible=False, output=None)],
    )


CASES: dict[str, Callable[[], Case]] = {
    "plan-totals": _plan_totals,
    "power-rounding": _power_rounding,
    "density-caps-power": _density_caps_power,
    "spurious-or": _spurious_or,
    "oob-domain": _oob_domain,
    "sleep-timer": _sleep_timer,
    "cease-and-instruct": _cease_and_instruct,
    "first-contact": _first_contact,
    "client-outlives-master": _client_outlives_master,
    "accuracy-and-lval": _accuracy_and_lval,
    "several-locations": _several_locations,
    "update-timer": _update_timer,
    "answered-request": _answered_request,
    "duty-deadlines": _duty_deadlines,
}
