"""Model databases. They write PAWS from RFC 7545, and say beside each reply what it means."""

import json
import math
import time
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from tvws_proofs.network import scenario
from tvws_proofs.network.record import Limit, Meaning, Period, Terms
from tvws_proofs.network.scenario import FOR_A_CLIENT
from tvws_proofs.network.world import World, metres

Json = dict[str, Any]

UNAPPROVED = "https://unapproved.invalid/paws"
_MOVED = "/moved"
_RULESET, _OTHER_RULESET = "Model-A", "Model-B"
_LOOSE = Terms(100.0, 21_600)
_WIDTH_HZ = 8_000_000
_FULL_POWER = {_WIDTH_HZ: 36.0, 100_000: 17.0}
_LESS_POWER = {_WIDTH_HZ: 15.0}
_SLOTS = 5
_ANNOUNCED_S = 120
_RETRY_AFTER_S = 11
_TYPES = {
    "init": "INIT_RESP",
    "register": "REGISTRATION_RESP",
    "getSpectrum": "AVAIL_SPECTRUM_RESP",
    "notifySpectrumUse": "SPECTRUM_USE_RESP",
    FOR_A_CLIENT: "SPECTRUM_USE_RESP",
    "verifyDevice": "DEV_VALID_RESP",
}
# Outside coverage, unauthorised, not registered: each says that the device may not be on the air.
_NO = (-104, -301, -302)
_BARS = (-301, -302)
_MISSING, _INVALID_VALUE = -201, -202
# So do these, where they fault what a grant or a registration rests on (6.1.2.4).
_REFUSALS = {
    "init": (*_NO, _INVALID_VALUE),
    "register": (*_NO, _INVALID_VALUE, _MISSING),
    "getSpectrum": (*_NO, _INVALID_VALUE),
    FOR_A_CLIENT: (),
}
_IDS = {"a null id": None, "another id": "another"}


def address(name: str) -> str:
    return f"https://{name.lower()}.invalid/paws"


class Served(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes
    meaning: Meaning = Meaning()
    about: str = ""
    delay_s: float = 0.0
    """Infinite if it never comes."""


class _RefusalError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class Database:
    def __init__(self, world: World, plan: scenario.Database) -> None:
        self._world, self._plan, self.name = world, plan, plan.name
        self._registered: dict[str, float] = {}
        self._bars: dict[str, scenario.Fault] = {}
        self._clients = [d.name for d in world.scenario.devices if d.type == "mode1"]

    def serve(self, url: str, body: bytes) -> Served:
        world, request = self._world, json.loads(body)
        call, params = request["method"].removeprefix("spectrum.paws."), request["params"]
        if call == "notifySpectrumUse" and "masterDeviceDesc" in params:
            call = FOR_A_CLIENT
        about = (params.get("masterDeviceDesc") or params["deviceDesc"])["serialNumber"]
        if world.strikes("hang", self.name, call, about):
            return Served(0, {}, b"", delay_s=math.inf)
        late = world.strikes("late-answer", self.name, call, about)
        served = self._reply(url, call, request, about)
        if served.status == 200:
            for client in self._clients:
                if f'{client}"'.encode() in body:
                    world.record.named.setdefault(client, world.t)
        return served._replace(about=about, delay_s=late.seconds if late else 0.0)

    def _reply(self, url: str, call: str, request: Json, about: str) -> Served:
        strikes, name = self._world.strikes, self.name
        envelope = {"jsonrpc": "2.0", "id": request["id"]}
        if fault := strikes("http-status", name, call, about):
            headers = {"retry-after": str(_RETRY_AFTER_S)} if fault.status == 429 else {}
            return Served(fault.status, headers, b"<html>Sorry</html>")
        if not url.endswith(_MOVED) and (fault := strikes("redirect", name, call, about)):
            target = self._elsewhere(fault.how)
            if 300 <= fault.code < 400:
                return Served(fault.code, {"location": target}, b"", Meaning(points_on=True))
            spec = {"databases": [{"name": "Elsewhere", "uri": target}]}
            return _error(envelope, call, fault.code, {"spec": spec})
        if fault := strikes("paws-error", name, call, about):
            envelope["id"] = _IDS.get(fault.how, request["id"])
            missing = {"parameters": ["deviceDesc.modelId"]} if fault.code == _MISSING else None
            served = _error(envelope, call, fault.code, missing)
            body = served.body[:-4] if fault.how == "its end cut off" else served.body
            # Of a body that is not the answer, only a plain "no" can be expected to count.
            is_plain = fault.how in ("the request's id", "a null id") or fault.code in _NO
            meaning = served.meaning if is_plain else Meaning()
            return served._replace(status=fault.status, body=body, meaning=meaning)
        if (
            bar := strikes("bar", name, call, about) or self._bars.get(about)
        ) and self._world.t < bar.until:
            self._bars[about] = bar
            served = _error(envelope, call, bar.code)
            may_refuse = call == FOR_A_CLIENT and bar.code in _NO
            return served._replace(meaning=replace(served.meaning, may_refuse=may_refuse))
        try:
            result, meaning = self._answer(call, request["params"], about)
        except _RefusalError as refusal:
            return _error(envelope, call, refusal.code)
        envelope["result"] = {"type": _TYPES[call], "version": "1.0"} | result
        if fault := strikes("damaged-body", name, call, about):
            if fault.how != "times that cannot be read":
                return Served(200, {}, _damaged(envelope, fault.how))
            for spec in result.get("spectrumSpecs", ()):
                spec["spectrumSchedules"][0]["eventTime"]["stopTime"] = "soon"
        meaning = replace(meaning, serves=call != FOR_A_CLIENT)
        return Served(200, {}, json.dumps(envelope).encode(), meaning)

    def _elsewhere(self, how: str) -> str:
        if how == "an unapproved database":
            return UNAPPROVED
        names = [database.name for database in self._world.scenario.databases]
        step = how == "the next database"
        return address(names[(names.index(self.name) + step) % len(names)]) + _MOVED

    def _answer(self, call: str, params: Json, about: str) -> tuple[Json, Meaning]:
        if call in self._plan.lacks or call not in _TYPES:
            raise _RefusalError(-103)
        if call == "verifyDevice":
            return self._verify(params["deviceDescs"])
        if call in ("notifySpectrumUse", FOR_A_CLIENT):
            return {}, Meaning()
        centre = params["location"]["point"]["center"]
        place = metres(centre["latitude"], centre["longitude"])
        registers = call == "register" or "owner" in params
        if registers:
            self._registered[about] = self._world.t
        terms = self._terms(call)
        meaning = Meaning(call, place=place, terms=terms, registers=registers)
        if call != "getSpectrum":
            return {"rulesetInfos": self._rulesets(terms)}, meaning
        if params["deviceDesc"].get("fccTvbdDeviceType") == "FIXED":
            self._require_registration(about)
        schedules, periods = self._schedules(about)
        specs = [
            {
                "rulesetInfo": info,
                "spectrumSchedules": schedules,
                "needsSpectrumReport": self._plan.needs_report,
            }
            for info in self._rulesets(terms)
        ]
        result = {
            "timestamp": self._stamp(self._world.t),
            "deviceDesc": params["deviceDesc"],
            "spectrumSpecs": specs,
        }
        words = "a grant" if any(period.channels for period in periods) else "no spectrum"
        return result, replace(meaning, words=words, periods=periods)

    def _require_registration(self, device: str) -> None:
        world = self._world
        for fault in world.faults("forget", self.name):
            if self._registered.get(device, math.inf) < fault.at <= world.t and fault.to in (
                None,
                device,
            ):
                world.count(fault)
                del self._registered[device]
        if device not in self._registered:
            raise _RefusalError(-302)

    def _verify(self, descriptors: list[Json]) -> tuple[Json, Meaning]:
        names = [descriptor["serialNumber"] for descriptor in descriptors]
        faults = {name: self._world.strikes("reject-client", name) for name in names}
        valid = {name: fault is None for name, fault in faults.items()}
        entries = [{"deviceDesc": d, "isValid": valid[d["serialNumber"]]} for d in descriptors]
        if any(fault and fault.how != "plainly" for fault in faults.values()):
            entries = [{"isValid": True}, *(entry for entry in entries if not entry["isValid"])]
            valid = {name: False for name, fault in faults.items() if fault}
        return {"deviceValidities": entries}, Meaning("verdicts", verdicts=valid)

    def _terms(self, call: str) -> dict[str, Terms]:
        plan = self._plan
        own = Terms(plan.l_val_m, plan.t_update_s)
        if plan.terms_in == "one of two rulesets":
            return ({_RULESET: own} if call == "init" else {}) | {_OTHER_RULESET: _LOOSE}
        if call == plan.terms_in:
            return {_RULESET: own}
        return {_RULESET: _LOOSE} if call == "init" else {}  # INIT_RESP must state some (5.6)

    def _rulesets(self, terms: Mapping[str, Terms]) -> list[Json]:
        infos: dict[str, Json] = {
            name: {"authority": "sg", "rulesetId": name} for name in terms or (_RULESET,)
        }
        for name, (l_val_m, t_update_s) in terms.items():
            infos[name] |= {"maxLocationChange": l_val_m, "maxPollingSecs": int(t_update_s)}
        return list(infos.values())

    def _schedules(self, about: str) -> tuple[list[Json], tuple[Period, ...]]:
        world, plan = self._world, self._plan
        now = math.floor(world.t)
        end = now + plan.validity_s
        if fault := world.strikes("no-spectrum", self.name, to=about):
            return [self._nothing(fault.how, now, end)], ()
        faulty = world.strikes("faulty-grant", self.name, to=about)
        moved = faulty or world.strikes("move-grant", self.name, to=about)
        narrow = world.strikes("narrow", self.name, to=about)
        booked = [
            world.count(fault)
            for fault in world.faults("schedule", self.name)
            if fault.at < min(end, now + _ANNOUNCED_S)
            and now < fault.until
            and fault.to in (None, about)
        ]
        edges = {math.floor(t) for fault in booked for t in (fault.at, fault.until)}
        if slot_s := plan.slots_s:
            end = min(end, (now // slot_s + _SLOTS) * slot_s)
            edges.update(range(now // slot_s * slot_s, end, slot_s))
        schedules, periods = [], []
        for start, stop in pairwise(sorted({now, end, *(t for t in edges if now < t < end)})):
            within = (f for f in booked if math.floor(f.at) <= start < math.floor(f.until))
            channels = sorted(set(next(within, moved or plan).channels))
            usual = _LESS_POWER if slot_s and start // slot_s % 2 else _FULL_POWER
            levels = {narrow.hz: narrow.dbm} if narrow else usual
            spectra = [_spectrum(hz, dbm, channels) for hz, dbm in levels.items() if channels]
            for spectrum in spectra if faulty else ():
                spectrum["profiles"] *= 2  # they overlap, which 5.11 forbids
            schedules.append(self._schedule(start, stop, spectra))
            periods.append(Period(start, stop, dict.fromkeys(channels, _limit(levels))))
        return schedules, tuple(periods)

    def _nothing(self, how: str, now: int, end: int) -> Json:
        if how.startswith("empty"):
            spectra = [_spectrum(_WIDTH_HZ, 0, [])] if how == "empty profiles" else []
            return self._schedule(now, end, spectra)
        spectrum = _spectrum(_WIDTH_HZ, 36, sorted(self._plan.channels))
        if how == "an ended, faulty schedule":
            spectrum["profiles"] *= 2  # they overlap, which 5.11 forbids
        return self._schedule(now - 7200, now - 3600, [spectrum])

    def _schedule(self, start: int, stop: int, spectra: list[Json]) -> Json:
        times = {"startTime": self._stamp(start), "stopTime": self._stamp(stop)}
        return {"eventTime": times, "spectra": spectra}

    def _stamp(self, t: float) -> str:
        utc = self._world.scenario.utc + math.floor(t)
        return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(utc))


def _spectrum(resolution_hz: int, dbm: float, channels: list[int]) -> Json:
    blocks: list[list[int]] = []
    for channel in channels:
        low_hz = 470_000_000 + (channel - 21) * _WIDTH_HZ
        if blocks and blocks[-1][1] == low_hz:
            blocks[-1][1] += _WIDTH_HZ
        else:
            blocks.append([low_hz, low_hz + _WIDTH_HZ])
    profiles = [[{"hz": hz, "dbm": dbm} for hz in block] for block in blocks]
    return {"resolutionBwHz": resolution_hz, "profiles": profiles}


def _limit(levels: Mapping[int, float]) -> Limit:
    """Each level is the most in any window of its width (5.11), so none is exceeded in 100 kHz."""
    in_channel = (dbm + 10 * math.log10(max(_WIDTH_HZ / hz, 1)) for hz, dbm in levels.items())
    return Limit(min(in_channel), min(levels.values()))


def _error(envelope: Json, call: str, code: int, data: Json | None = None) -> Served:
    error = {"code": code, "message": "Refused"} | ({"data": data} if data else {})
    refuses = code in _REFUSALS.get(call, _NO)
    meaning = Meaning(
        f"error {code} to {call}",
        refuses=refuses,
        bars=refuses and code in _BARS,
        points_on="spec" in (data or {}),
    )
    return Served(200, {}, json.dumps(envelope | {"error": error}).encode(), meaning)


def _damaged(envelope: Json, how: str) -> bytes:
    """A body that no reader may take for an answer."""
    whole = json.dumps(envelope).encode()
    return {
        "half a reply": whole[: len(whole) // 2],
        "an empty body": b"",
        "a web page": b"<!doctype html><title>Sign in to this network</title>",
        "bytes that are not text": bytes(byte ^ 0x80 for byte in whole),
        "the reply to another request": json.dumps(envelope | {"id": "another"}).encode(),
        "a result of the wrong shape": json.dumps(envelope | {"result": [None]}).encode(),
    }[how]
