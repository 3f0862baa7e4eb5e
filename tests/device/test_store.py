import subprocess
import sys

import pytest

from tests.device.bench import running, signed_profile
from tvws_device.journal import JournalReader
from tvws_device.store import Fix, Registered, Stored, load_store, save_store
from tvws_spec import InputError, Position

STORED = Stored(
    device="unit",
    position=Fix(lat=1.35, lon=103.8, accuracy_m=5),
    registration=Registered(lat=1.35, lon=103.8, particulars="abc"),
)

# Forks, so that each of the many writers costs no start-up. After each write returns, the writer
# says so through a pipe; whatever it said must have outlived it.
KILLER = """
import os, random, signal, sys, time
from pathlib import Path
from tvws_device.journal import Journal
from tvws_device.store import Fix, Stored, load_store, save_store
from tvws_spec import Position, Settings

folder, dice = Path(sys.argv[1]), random.Random(1)
for life in range(25):
    told, tell = os.pipe()
    if (child := os.fork()) == 0:
        journal = Journal(folder / "journal", Settings(device="fixed"), 0, file_bytes=500)
        journal.begin(0)
        for n in range(1, 10**9):
            mark = life * 10**6 + n
            journal.write(Position(t=journal.clock_offset_s, lat=1, lon=1, accuracy_m=mark))
            fix = Fix(lat=1, lon=1, accuracy_m=mark)
            save_store(folder / "store.json", Stored(device="unit", position=fix))
            os.write(tell, b"%d\\n" % mark)
    os.close(tell)
    with open(told) as marks:
        said = [marks.readline()]
        time.sleep(dice.uniform(0, 0.02))
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        said += marks
    assert load_store(folder / "store.json", "unit").position.accuracy_m - int(said[-1]) in (0, 1)
    print(*said, sep="", end="", flush=True)
"""


@pytest.fixture
def path(tmp_path):
    save_store(tmp_path / "store.json", STORED)
    return tmp_path / "store.json"


@pytest.mark.clause("6.2.3")
def test_no_damage_is_read_as_another_position(path):
    whole = path.read_bytes()
    assert load_store(path, "unit") == STORED
    for place in range(len(whole) - 1):
        flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
        for damaged in (flipped, whole[:place]):
            path.write_bytes(damaged)
            with pytest.raises(InputError, match="damaged"):
                load_store(path, "unit")


def test_another_devices_store_is_refused(path):
    with pytest.raises(InputError, match="another device"):
        load_store(path, "other")


def test_a_damaged_store_stops_the_start_and_is_left_as_it_is(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "store.json").write_bytes(bytes(200))
    with pytest.raises(InputError) as caught, running(signed_profile(tmp_path, "fixed")):
        pass
    assert "damaged" in caught.value.cause and "stays silent" in caught.value.advice
    assert (tmp_path / "state" / "store.json").read_bytes() == bytes(200)


@pytest.mark.clause("6.2.3")
@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_kill_9_during_writes_loses_nothing_that_was_written(tmp_path):
    command = [sys.executable, "-c", KILLER, tmp_path]
    said = subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=300).stdout.split()
    reader = JournalReader(tmp_path / "journal")
    kept = {e.accuracy_m for _, e in reader.timeline().events if isinstance(e, Position)}
    assert len(said) >= 25 and kept >= set(map(int, said))
    assert reader.chain.status in ("intact", "torn") and reader.chain.first_segment == 1
