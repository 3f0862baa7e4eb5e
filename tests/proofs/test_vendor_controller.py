import re
import runpy
from functools import partial
from pathlib import Path

import pytest

from tvws_engine import Engine
from tvws_proofs import check_controller
from tvws_proofs.fuzz import Demands, run_campaign, script, vendor_subject
from tvws_spec import InputError, read_timeline
from tvws_spec.timeline import event_fields, header_fields

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "vendor_controller"


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLE)
    return runpy.run_path(str(EXAMPLE / "test_client.py"))


def test_the_sound_example_passes(example):
    example["test_client"]()


@pytest.mark.clause("6.1.4.5")
def test_the_planted_sleep_timer_bug_is_found_and_shrunk(example, tmp_path, tvws):
    with pytest.raises(AssertionError, match=r"unlawful burst was permitted \(6\.1\.4\.5"):
        example["test_dozing_client"](tmp_path)
    events = [event for _, event in read_timeline(tmp_path / "failure.jsonl").events]
    assert len(events) <= 6
    assert [event.event for event in events[-3:]] == ["sleep", "wake", "transmit"]
    assert tvws("simulate", tmp_path / "failure.jsonl").status == 0


def test_the_manual_shows_the_example_that_is_tested():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "ci.md").read_text("utf-8"), re.S)
    assert blocks
    assert all(block in (EXAMPLE / "test_client.py").read_text("utf-8") for block in blocks)


class Wrapped:
    """Our engine behind the vendors' protocol, with a margin of its own choosing."""

    def __init__(self, settings, margin_s=0.3):
        self.engine = Engine(settings.model_copy(update={"margin_s": margin_s}))

    def feed(self, event):
        self.engine.feed(event)

    def may_transmit(self, wish):
        values = wish.channels, wish.eirp_dbm, wish.psd_dbm, wish.duration_s, wish.purpose
        answer = self.engine.ask(wish.t, *values)
        if answer:
            self.permit = answer
        return bool(answer)

    def still_on(self, t):
        return self.engine.holds(self.permit)


def failure_of(factory, timelines=20, **demands):
    return run_campaign(vendor_subject(factory, Demands(**demands)), timelines=timelines).failure


@pytest.mark.parametrize(("margin_s", "extensions"), [(0.0, False), (0.3, False), (0.5, True)])
def test_any_margin_up_to_the_stated_one_passes(margin_s, extensions):
    assert failure_of(partial(Wrapped, margin_s=margin_s), extensions=extensions) is None


def test_a_margin_beyond_the_stated_one_is_needless_silence():
    assert failure_of(Wrapped, margin_s=0.299999, devices=("mode1",)).kind.startswith("needless")


@pytest.mark.parametrize(
    ("method", "body", "kind"),
    [
        ("may_transmit", lambda self, wish: False, "needless"),
        ("may_transmit", lambda self, wish: None, "crash"),
        ("feed", lambda self, event: 1 / 0, "crash"),
        ("still_on", lambda self, t: False, "needless_cut"),
        ("still_on", lambda self, t: True, "not_cut"),
    ],
)
def test_each_check_can_fail(method, body, kind):
    faulty = type("Faulty", (Wrapped,), {method: body})
    assert failure_of(faulty, devices=("mode1",)).kind == kind


def test_too_short_a_campaign_does_not_pass():
    with pytest.raises(AssertionError, match="inconclusive"):
        check_controller(Wrapped, timelines=1)


@pytest.mark.parametrize("wrong", [{"devices": "mode1"}, {"devices": ()}, {"margin_s": 60}])
def test_demands_that_make_no_sense_are_refused(wrong):
    with pytest.raises(InputError):
        check_controller(Wrapped, **wrong)


def test_a_vendor_who_does_not_opt_in_sees_only_the_plain_timeline():
    extensions = {"stored_registration", "clients", "share", "stop", "age_s", "from_master"}
    for seed in range(15):
        timeline = script(seed, Demands())
        assert set(header_fields(timeline.settings)) <= {"format", "device", "aso", "imt"}
        for event in timeline.events:
            assert extensions.isdisjoint({event.event, *event_fields(event)})
        times = [event.t for event in timeline.events]
        assert times == sorted(times)
