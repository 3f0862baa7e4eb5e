import errno
import json

import pytest

from tvws_device.files import Disk
from tvws_device.journal import Journal, JournalReader
from tvws_device.journal.chronicle import Lines
from tvws_device.journal.layout import segment_paths
from tvws_device.journal.shelf import Shelf
from tvws_spec import (
    Connect,
    EdgePair,
    Grant,
    InputError,
    Position,
    Request,
    Restart,
    Settings,
    Transmit,
    write_timeline,
)

MODE2 = Settings(device="mode2")


def burst(t):
    return Transmit(t=t, channels=(41,), eirp_dbm=10, psd_dbm=-8, duration_s=0.5, expect="permit")


def operating(t):
    pair = EdgePair(low_hz=630e6, high_hz=638e6, eirp_dbm=None, psd_dbm=None)
    return [
        Position(t=t, lat=1.35, lon=103.82, accuracy_m=5),
        Connect(t=t, authorised=True, authenticated=True),
        Request(t=t),
        Grant(t=t, channels=(pair,), valid_until=t + 1000),
    ]


def begun(folder, settings, boot_time, **limits):
    journal = Journal(folder, settings, boot_time, **limits)
    journal.begin(boot_time)
    return journal


def record(folder, start=100, bursts=20, settings=MODE2, **limits):
    journal = begun(folder, settings, start, **limits)
    start += journal.clock_offset_s
    events = [*operating(start), *(burst(start + n) for n in range(bursts))]
    for event in events:
        journal.write(event)
    journal.close()
    return events


def read(path):
    reader = JournalReader(path)
    return [event for _, event in reader.timeline().events], reader.chain


def chain_of(path):
    reader = JournalReader(path)
    list(reader)
    return reader.chain


def edit(path, change):
    lines = path.read_text().splitlines(keepends=True)
    change(lines)
    path.write_text("".join(lines))


def unsealed(line):
    return line[: line.rindex(', "hash"')] + "}\n"


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "journal"


def test_a_rotated_folder_reads_as_the_events_written(folder):
    written = record(folder, file_bytes=1000)
    events, chain = read(folder)
    assert len(segment_paths(folder)) >= 4
    assert events == written
    assert (chain.status, chain.first_segment) == ("intact", 1)
    assert chain.head == json.loads(segment_paths(folder)[-1].read_text().splitlines()[-1])["hash"]


def test_a_rotated_file_opens_with_the_grant_that_its_bursts_rest_on(folder):
    record(folder, file_bytes=1000)
    events, chain = read(segment_paths(folder)[2])
    assert events[:4] == operating(100)
    assert (chain.status, chain.first_segment) == ("intact", 3)


def test_numbers_lead_back_to_file_and_line(folder):
    record(folder, file_bytes=1000)
    reader = JournalReader(folder)
    for number, line in list(reader):
        file, place = reader.locate(number)
        assert file.read_text().splitlines(keepends=True)[place - 1] == line


def test_time_goes_on_after_a_reboot_and_the_restart_follows_the_last_burst(folder):
    first = record(folder, start=5000)
    begun(folder, MODE2, 9).close()  # a run that ends before its first event
    second = record(folder, start=3)
    events, chain = read(folder)
    restarts = [event for event in events if isinstance(event, Restart)]
    assert [event for event in events if event not in restarts] == first + second
    assert len(restarts) == 2
    assert first[-1].t + 0.5 < restarts[0].t <= second[0].t < first[-1].t + 2
    assert chain.status == "intact"


def test_a_timeline_without_hashes_has_no_chain(tmp_path):
    write_timeline(tmp_path / "plain.jsonl", MODE2, operating(0))
    events, chain = read(tmp_path / "plain.jsonl")
    assert (events, chain.status) == (operating(0), "none")


def test_a_tear_at_any_byte_loses_only_that_line(folder):
    written = record(folder, bursts=2)
    (path,) = segment_paths(folder)
    whole = path.read_bytes()
    last = whole.rindex(b"\n", 0, -1) + 1
    for size in range(last + 1, len(whole) - 1):
        path.write_bytes(whole[:size] + b"\0" * (size % 3))
        events, chain = read(folder)
        assert (events, chain.status, chain.line) == (written[:-1], "torn", 7)


def test_the_chain_goes_on_past_a_tear(folder):
    first = record(folder)
    (path,) = segment_paths(folder)
    path.write_bytes(path.read_bytes()[:-30])
    second = record(folder, start=200)
    events, chain = read(folder)
    assert [e for e in events if not isinstance(e, Restart)] == first[:-1] + second
    assert (chain.status, chain.file) == ("torn", str(path))


DAMAGE = {
    "edited": (lambda x: x.__setitem__(6, x[6].replace(": 10,", ": 11,")), 7),
    "edited last": (lambda x: x.__setitem__(-1, x[-1].replace(": 10,", ": 11,").strip()), 25),
    "edited header": (lambda x: x.__setitem__(0, x[0].replace("mode2", "fixed")), 1),
    "removed": (lambda x: x.pop(6), 7),
    "repeated": (lambda x: x.insert(6, x[6]), 8),
    "reordered": (lambda x: x.insert(6, x.pop(7)), 7),
    "cut short": (lambda x: x.__setitem__(6, x[6][:40] + "\n"), 7),
    "one hash stripped": (lambda x: x.__setitem__(6, unsealed(x[6])), 7),
    "last hash stripped": (lambda x: x.__setitem__(-1, unsealed(x[-1])), 25),
    "all hashes stripped": (lambda x: x.__setitem__(slice(None), map(unsealed, list(x))), 1),
    "header replaced": (lambda x: x.__setitem__(0, '{"format": "tvws-timeline/1"}\n'), 2),
    "header removed": (lambda x: x.pop(0), 1),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_is_found_at_its_line(folder, kind):
    record(folder)
    (path,) = segment_paths(folder)
    change, line = DAMAGE[kind]
    edit(path, change)
    chain = chain_of(path)
    assert (chain.status, chain.file, chain.line) == ("broken", str(path), line)
    assert chain_of(folder).status == "broken"


def test_a_missing_file_and_a_shortened_one_break_the_chain(folder):
    record(folder, file_bytes=1000)
    paths = segment_paths(folder)
    paths[2].unlink()
    assert "file 3 should come here" in str(chain_of(folder))
    edit(paths[0], list.pop)
    assert (chain_of(folder).file, chain_of(folder).line) == (str(paths[1]), 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_saving_on_windows_is_no_damage(folder, encoding):
    written = record(folder)
    (path,) = segment_paths(folder)
    path.write_bytes(path.read_text().replace("\n", " \r\n\r\n").strip().encode(encoding))
    events, chain = read(path)
    assert (events, chain.status) == (written, "intact")


def test_a_bad_line_in_a_folder_is_named_by_its_own_file(folder):
    record(folder, file_bytes=1000)
    path = segment_paths(folder)[1]
    edit(path, lambda lines: lines.insert(6, "rubbish\n"))
    with pytest.raises(InputError) as caught:
        read(folder)
    assert (caught.value.file, caught.value.line) == (str(path), 7)
    assert "broken" in caught.value.advice


def test_the_oldest_files_make_room(folder):
    written = record(folder, bursts=200, file_bytes=1000, keep_bytes=10_000)
    events, chain = read(folder)
    assert sum(path.stat().st_size for path in segment_paths(folder)) <= 10_000
    assert chain.status == "intact" and chain.first_segment > 1
    assert events[-10:] == written[-10:]


@pytest.mark.parametrize("why", ["damage", "settings"])
def test_a_journal_that_cannot_be_continued_is_kept_aside(folder, caplog, why):
    record(folder)
    if why == "damage":
        edit(segment_paths(folder)[0], lambda lines: lines.pop(3))
    before = segment_paths(folder)[0].read_bytes()
    written = record(folder, settings=Settings(device="mode2", imt=why == "damage"))
    assert read(folder)[0] == written
    assert (folder.with_name("journal-1") / "00000001.jsonl").read_bytes() == before
    assert "journal-1" in caplog.text


def test_an_audit_tells_of_a_broken_chain_that_a_restart_set_aside(folder, tvws):
    record(folder)
    edit(segment_paths(folder)[0], lambda lines: lines.pop(3))
    record(folder)
    record(folder, settings=Settings(device="mode2", imt=False))
    for path in (folder, folder.parent):
        result = tvws("audit", path, "--json")
        assert [aside["chain"]["status"] for aside in result.json["set_aside"]] == [
            "broken",
            "intact",
        ]
        assert (result.status, result.json["chain"]["status"]) == (1, "intact")
    assert "journal-1" in tvws("audit", folder).out


class SmallDisk(Disk):
    def __init__(self, root, size):
        self.root, self.size = root, size

    def _free(self, least):
        free = self.size - sum(path.stat().st_size for path in self.root.rglob("*.jsonl"))
        if free < least:
            raise OSError(errno.ENOSPC, "No space left on device")
        return free

    def append(self, file, data):
        return file.write(data[: self._free(1)])

    def replace(self, path, content):
        self._free(len(content))
        super().replace(path, content)


def test_a_full_disk_costs_the_oldest_files_and_then_waits_without_losing_a_byte(folder):
    record(folder, file_bytes=1000)
    record(folder, file_bytes=1000, settings=Settings(device="fixed"))
    used = sum(path.stat().st_size for path in folder.parent.rglob("*.jsonl"))
    disk, line = SmallDisk(folder.parent, used), b"x" * 999 + b"\n"
    shelf = Shelf(folder, disk=disk)
    shelf.put(Lines(line, shelf.resume(Settings(device="fixed")).segment + 1))
    assert not (folder.with_name("journal-1") / "00000001.jsonl").exists()
    assert (folder / "00000001.jsonl").exists()
    with pytest.raises(OSError, match="No space"):
        shelf.put(Lines(line * 100))
    assert [path.name for path in folder.parent.iterdir()] == ["journal"]
    disk.size *= 100
    shelf.put(Lines(line * 100))
    shelf.close()
    assert [path.read_bytes() for path in segment_paths(folder)] == [line * 101]


def test_set_aside_folders_count_towards_the_size(folder):
    record(folder, bursts=100, settings=Settings(device="fixed"))
    record(folder, bursts=100, file_bytes=1000, keep_bytes=10_000)
    assert not folder.with_name("journal-1").exists()
