"""The specification's contradictions and gaps, and how tvws settles each.

Of two possible readings, the one that radiates less is taken. Another maker is bound only by the
text, so where that is more lenient, `as_written` says how far it can fairly be stretched.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Reading:
    """One difficulty in the text (`summary`) and how it is settled (`reading`)."""

    name: str
    clauses: tuple[str, ...]
    summary: str
    reading: str
    as_written: str = ""
    """Empty where no timeline is judged otherwise by the text."""


READINGS = (
    Reading(
        "plan-totals",
        ("5.1.4",),
        "Table 1 counts 18 UHF channels after analogue switch-off. Its rows give 28, unless the "
        "700 MHz band has gone to IMT as well. The totals include the blocked channels.",
        "Switch-off (`aso`) and the IMT allocation (`imt`) are separate flags, true by default. "
        "That leaves 21 usable channels with both or neither, 31 with `aso` alone and 11 with "
        "`imt` alone. Channels 25, 26 and 47 are refused even when a database grants them.",
    ),
    Reading(
        "power-rounding",
        ("5.2.1",),
        "Table 2 treats 4 W and 36 dBm as one limit, but 4 W is 36.02 dBm.",
        "The limit is 36 dBm in each TV channel. Here and everywhere, a value on a limit passes.",
        "A fixed device may send 36.02 dBm.",
    ),
    Reading(
        "density-caps-power",
        ("5.2.1", "5.2.3a", "5.2.3b"),
        "A VHF channel filled at 17.5 dBm per 100 kHz carries 35.95 dBm, short of Table 2's 36. "
        "For the other devices and bands, a channel filled at the density limit exceeds Table 2.",
        "Power and density limits all apply, the database's included. A burst's density is at "
        "least its power spread evenly over the channel, whatever it claims. A grant's EIRP limits "
        "the sum over the channels that overlap the edge pair.",
    ),
    Reading(
        "emissions-add",
        ("5.2.1", "5.2.3", "5.3.1", "5.3.2", "6.1.2"),
        "Limits are given for one channel at a time, but a device may use several, or send several "
        "bursts at once, and a profile gives its leakage for one channel only.",
        "All that is on the air together adds up: power and peak density in each channel, power in "
        "each edge pair, and bandwidth. The sum over all channels counts against the connector's "
        "calibrated range and as the source of spurious emissions. An unused channel takes the "
        "leakage of every used one up to two channels from it.",
        "Power and bandwidth add up all the same. Peak densities need not coincide, leakage is "
        "that of each channel alone, and the calibrated range is no limit.",
    ),
    Reading(
        "spurious-or",
        ("5.3.2",),
        "Two limits are joined by 'or': -54 dBm, and a field strength worth -49.2 dBm EIRP. No "
        "bandwidth is named, and the limit outside 470-862 MHz is unclear.",
        "In 470-862 MHz the limit is -54 dBm. In the rest of 30 MHz-4 GHz it is -49.2 dBm, or FCC "
        "15.209 where that is lower. The bandwidth is 100 kHz, and 1 MHz above 1 GHz. A failure "
        "that the laxer limit would pass is reported as such.",
        "In a timeline, a front end's spurious emissions are held to 200 µV/m at 3 m.",
    ),
    Reading(
        "oob-domain",
        ("5.3.1",),
        "The clause protects neighbouring channels in broadcast use, and its footnote two channels "
        "on each side. Neither covers bonded channels or the ends of a band.",
        "The limit covers all outside the channel or bonded group, up to 2.5 bandwidths from its "
        "centre, whether that spectrum is in use or not.",
    ),
    Reading(
        "sleep-timer",
        ("6.1.3.3", "6.1.3.7", "6.1.4.3", "6.1.4.5"),
        "Only the length of a single sleep is limited. Were the timers to pause in sleep, a run of "
        "short naps would keep parameters alive for ever.",
        "T_UPDATE and the client's 60 s keep running in sleep, and start when the answered request "
        "was sent. A confirmation restores lapsed parameters, but not revoked or expired ones. A "
        "sleeping device is silent, and mode II needs a fix made after it woke. Sleep neither ends "
        "nor delays a duty (`duty-deadlines`).",
        "The timers stand still in sleep, but one sleep that is longer than a timer ends it. A fix "
        "outlasts sleep. Nothing is owed in sleep, and a duty's time starts anew on waking.",
    ),
    Reading(
        "cease-and-instruct",
        ("6.1.3.2", "6.1.3.3"),
        "A master must stop transmitting and also tell its clients to stop, which takes a "
        "transmission.",
        "When the deadline is known, the order is sent before it. After a revocation, a master may "
        "send one order of up to 100 ms, ending within 1 s, that the revoked parameters would have "
        "allowed. A burst that is on the air at the revocation stops, whatever it carries. A "
        "repeated revocation changes nothing: it earns no second order, and cuts none.",
        "Any number of orders, of any length, may go out in the 60 s after parameters are revoked, "
        "are replaced or run out. They keep to the channels, power and bandwidth of those "
        "parameters, wherever the master is, and whether or not it is still registered. Of "
        "replaced parameters, this holds for the last, and for the last that gave way to less "
        "spectrum.",
    ),
    Reading(
        "withdrawal",
        ("6.1.2.2", "6.1.3.2"),
        "A database can take spectrum away by granting less, without ever saying that the "
        "parameters are no longer valid.",
        "A master's new grant of its own is a withdrawal if attached clients hold more: a usable "
        "channel, bandwidth that they could fill, power or density up to mode I's limits, or time, "
        "by starting later or ending before a share does. With no share on record, they hold the "
        "replaced parameters, for one more second at least. Only a share of its own parameters "
        "counts. A new edge pair takes power if its limit is under the sum of what EIRP limits "
        "allowed its channels alone, and under that of every old pair which overlapped them all. "
        "Within 1 s the master tells the clients, by a cease order or by sharing anew. Until then, "
        "its first order on channels of the replaced parameters is held to their limits, to 100 ms "
        "and to that second, and to no other deadline. This needs replaced parameters of its own "
        "that had begun, were good where it last was, had over a second left, and if revoked, were "
        "so less than 1 s ago. A further grant before the clients are told changes neither the "
        "second nor the parameters for the order. A later withdrawal ends that leave, even for an "
        "order on the air. A share in its last microsecond has ended.",
        "The clients are told within 60 s.",
    ),
    Reading(
        "first-contact",
        ("6.1.2.3", "6.1.2.5", "6.1.2.8"),
        "A mode I device has to send its identifier before it is allowed to send, and under "
        "6.1.2.5 an unregistered fixed device has to transmit in order to register.",
        "For 60 s after a master sent it parameters, such a device may send its identification "
        "within them, and nothing else. A fixed device must know its position. It may do this "
        "whenever it has to reach the database that way, registered or not, and the exchange "
        "counts as a connection to that database. Data from mode I needs a contact verification "
        "signal that arrives while it holds parameters, after it has reported its identifier. Only "
        "such a signal restarts its 60 s. A new grant keeps the verification, but no data goes out "
        "more than 60 s after that grant was sent. A connection to a `peer` of another name is a "
        "new master, and acts as a revocation. Data from a fixed device needs parameters of its "
        "own (`own-parameters`).",
        "A grant restarts a verified client's 60 s too, even after they have run out.",
    ),
    Reading(
        "client-outlives-master",
        ("6.1.2.2", "6.1.3.2", "6.1.4.3"),
        "A client may carry on for 60 s after its last contact, which can be after its master's "
        "parameters have ended.",
        "A master shares only parameters of its own that it could transmit under now, and never "
        "for longer than its own deadline. A client that misses a cease order stops within 60 s of "
        "the revocation.",
        "A share may last until the parameters expire, though T_UPDATE ends sooner.",
    ),
    Reading(
        "accuracy-and-lval",
        ("6.1.2", "6.2.3", "6.2.5", "6.2.6"),
        "A fix may be 50 m out, so a device that measures 100 m from the reported point may stand "
        "150 m from it.",
        "Measured distance plus present accuracy must be within L_VAL, itself capped at 100 m. "
        "Old, dead-reckoned and simulated fixes do not count, nor any over 50 m out. A good fix "
        "inside L_VAL lets transmission resume. A fixed device meets the test against both its "
        "reported and its registered position, and keeps its last good fix when GNSS fails. But if "
        "a poor fix, less its accuracy, is L_VAL or more from that fix or from where it is "
        "registered, it has moved, and has no position until the next good fix.",
        "The measured distance alone is held to L_VAL, which a grant may set above 100 m.",
    ),
    Reading(
        "several-locations",
        ("6.1.2.6", "6.1.3.5", "6.2.5"),
        "One clause lets mode II roam an area; another ties it to a single reported point.",
        "The area is made of the L_VAL discs around all points of the answered request, and the "
        "parameters must hold at each of them. A fixed device has one point only. How far apart "
        "they may lie is left to the database.",
    ),
    Reading(
        "update-timer",
        ("6.1.2", "6.1.3.3", "6.1.3.5", "6.3.3"),
        "T_UPDATE can be configured, yet users may not touch it, and mode II must check daily "
        "whatever its value.",
        "The grant sets T_UPDATE, with 6 h as the default. A signed profile can make it shorter. "
        "For mode II it is capped at 24 h.",
        "Only the grant sets T_UPDATE, and the daily check binds only an area of several points.",
    ),
    Reading(
        "open-source",
        ("6.3.4",),
        "Modified open code must be unable to affect compliance. No Python program can promise "
        "that on a host that its owner controls.",
        "tvws signs the profile and keeps the interlock on a separate processor. The rest needs "
        "secure boot, which the manufacturer declares.",
    ),
    Reading(
        "editorial",
        ("5.2.1", "5.3.2", "6.2.5"),
        "L_VAL appears as L_VALUE too. Annex A points to Table 1 where it means Table 2, and to "
        "reference [4] where it means [6].",
        "Each is read as it was plainly intended.",
    ),
    Reading(
        "untrusted-peer",
        ("6.1c", "6.1.1.2", "6.4.2c"),
        "Nothing says what becomes of good parameters when a device meets a bad database.",
        "Requests, grants, confirmations and registrations count only on a connection that is both "
        "authorised and authenticated; on another they change nothing, and parameters already held "
        "stand. A revocation counts whoever sends it. A restart forgets the connection, "
        "parameters, clients, a reported identifier and a mode II fix, but not where a fixed "
        "device is or is registered.",
        "A master may ignore a revocation from a peer that it is connected to and does not trust.",
    ),
    Reading(
        "answered-request",
        ("6.1.3.1", "6.1.3.3", "6.1.4.1", "6.1.4.3"),
        "Either side may start an update, but a late or repeated reply looks just like a new one, "
        "and would restart the timer.",
        "A database's grant, confirmation or successful registration must answer the latest "
        "request on the present connection; with `asked_at` it says which it answers. T_UPDATE "
        "runs from that request. After a `revoke`, a grant needs a later request. A confirmation "
        "must come from the `peer` that made the grant. A reply that fails these tests gives "
        "nothing, and if it is a trusted database's grant it acts as a revocation, since it may "
        "take something away, though the latest request may still be answered. A client's 60 s run "
        "from when the signal was sent (its arrival less `age_s`), or from the client's latest "
        "request if that is earlier and no signal has answered it yet. After a revocation, a "
        "client identifies itself again, and a signal whose `age_s` reaches back as far as the "
        "revocation does not count.",
        "Any grant or confirmation from a trusted database counts, unless its `asked_at` is before "
        "a move of over 100 m between two requests: a grant for the last reported position, a "
        "confirmation for that of its grant. A client identifies itself again only to a new "
        "master. Timers run from a message's arrival.",
    ),
    Reading(
        "own-parameters",
        ("6.1.2.3", "6.1.2.5", "6.1.2.6", "6.2.3"),
        "The text does not say what a grant is worth when it comes before the registration, or "
        "answers a request that gave no position.",
        "A request that omits the position or a client's identifier has not reported it. A "
        "registration succeeds only for a request that reported a fix. A failed one cancels it, "
        "and a stored registration does not undo that. A fixed device owns a grant only if it was "
        "registered at the time, within 100 m of the fix that it reported. A grant that it does "
        "not own, one marked `from_master`, and one that comes with no connection at all, replace "
        "what it held. The last two serve for identification, and the first for nothing. Mode II "
        "ignores a grant marked `from_master`, and can use nowhere one that answers a request made "
        "without a fix.",
    ),
    Reading(
        "heard-in-sleep",
        ("6.1.3.6", "6.1.3.7", "6.1.4.4", "6.1.4.5"),
        "A sleeping device need not be reachable, but nothing says what happens if it is reached.",
        "Nothing exchanged in sleep works in the device's favour: requests, confirmations and "
        "successful registrations are void, and a grant that would have counted acts as a "
        "revocation. All other events take effect. Waking when awake does nothing.",
        "Grants and confirmations count, whenever they are heard.",
    ),
    Reading(
        "whole-channels",
        ("5.1.1", "6.1.2"),
        "Edge pairs need not fall on the raster and may overlap, and the total bandwidth need not "
        "be contiguous although a nominal channel is.",
        "A channel is granted when one edge pair covers all of it, and the limits of every pair "
        "that overlaps it apply. A burst may use several nominal channels; their sum counts as its "
        "bandwidth. T_DUR, when given, binds any device.",
        "T_DUR binds only mode I.",
    ),
    Reading(
        "burst-length",
        ("6.1.3.2", "6.1.4.2"),
        "No time is given for ceasing, so one long burst could outlast any revocation.",
        "Every rule holds at every instant of a burst, up to and including its end, and an event "
        "that breaks one cuts the burst. To bound what a stalled host can do, the gate permits at "
        "most `max_burst_s` at a time, 1 s by default, and a new permit ends the previous one. An "
        "audit of another device sets no such bound.",
    ),
    Reading(
        "duty-deadlines",
        ("6.1.2.7", "6.1.3.2", "6.1.3.3", "6.1.3.4", "6.1.3.5"),
        "Duties to report, update and instruct have no deadlines, and can fall due when the device "
        "is unable or forbidden to send.",
        "A duty binds only a device that is lawfully able to perform it, but sleep is its own "
        "choice and no excuse, nor is the fix that waking costs. New clients are reported, and "
        "leaving an area of several points starts an update, within 60 s of when the device is "
        "first awake and able, with parameters in use and, for the update, more than that long to "
        "run. One clock serves all clients, and the list of them is taken at its word. A client "
        "stays reported until a restart, or a request that leaves it out while it is not attached. "
        "A cease order is owed, given 1 s of notice, to attached clients whose shares outlast the "
        "time for it; with no share on record, they are taken to. An order detaches them all and "
        "ends their shares. A device that lets its update lapse breaks no rule while it stays "
        "silent.",
        "An order is in time 60 s after the parameters end, and a report or an update after "
        "T_UPDATE.",
    ),
)
NAMES = frozenset(reading.name for reading in READINGS)
