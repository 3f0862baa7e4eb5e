"""How a trace or a recording was read, ready for `json.dumps`."""

from os import PathLike
from typing import Any

from tvws_radio.captures.bursts import survey
from tvws_radio.captures.iq import Recording
from tvws_radio.captures.kinds import Hints, open_capture
from tvws_radio.captures.model import Trace, TraceFile
from tvws_radio.spectrum import to_dbm


def describe(path: str | PathLike[str], hints: Hints) -> dict[str, Any]:
    opened = open_capture(path, hints)
    return _traces(opened) if isinstance(opened, TraceFile) else _recording(opened)


def _traces(found: TraceFile) -> dict[str, Any]:
    """The first trace or sweep, and under `traces` all of them."""
    traces = [_trace(trace) for trace in found.traces]
    return {
        "kind": "trace",
        "family": found.traces[0].family,
        **traces[0],
        "sweeps": found.sweeps,
        "traces": traces,
        "notes": list(found.notes),
    }


def _trace(trace: Trace) -> dict[str, Any]:
    peak = trace.levels.argmax()
    return {
        "name": trace.name or None,
        "points": len(trace.levels),
        "first_hz": float(trace.frequencies_hz[0]),
        "last_hz": float(trace.frequencies_hz[-1]),
        "rbw_hz": trace.rbw_hz,
        "noise_bandwidth_hz": trace.noise_bandwidth_hz,
        "unit": trace.unit,
        "detector": trace.detector,
        "mode": trace.mode,
        "peak_level": float(trace.levels[peak]),
        "peak_hz": float(trace.frequencies_hz[peak]),
    }


def _recording(recording: Recording) -> dict[str, Any]:
    activities = survey(recording)
    rate, samples = recording.sample_rate_hz, recording.samples
    bursts = [burst for activity in activities for burst in activity.bursts]
    energy = sum(
        activity.mean_power * capture.samples
        for activity, capture in zip(activities, recording.captures, strict=True)
    )
    centres = list(dict.fromkeys(capture.centre_hz for capture in recording.captures))
    return {
        "kind": "iq",
        "family": recording.family,
        "datatype": recording.datatype,
        "samples": samples,
        "sample_rate_hz": rate,
        "duration_s": samples / rate if rate else None,
        "centre_hz": centres[0],
        "centres_hz": centres,
        "captures": len(recording.captures),
        "bursts": len(bursts),
        "duty_cycle": round(sum(burst.stop - burst.start for burst in bursts) / samples, 6),
        "burst_dbfs": round(to_dbm(max(b.power for b in bursts)), 3) if bursts else None,
        "mean_dbfs": round(to_dbm(energy / samples), 3) if energy else None,
        "clipped_values": sum(activity.clipped for activity in activities),
        "simulated": recording.simulated,
    }
