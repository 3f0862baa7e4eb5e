import json
import operator
import random
from functools import reduce
from pathlib import Path

import pytest

from tvws_device.gnss import write_epoch
from tvws_device.gnss.distance import distance_m
from tvws_device.gnss.epochs import Decoder, Fix
from tvws_device.gnss.logs import describe
from tvws_spec import InputError, Location

WHERE = "0118.0000,N,10351.0000,E"


def sentence(body):
    return f"${body}*{reduce(operator.xor, body.encode()):02X}\r\n"


def gga(time="120000.00", quality=1, hdop="1.0", where=WHERE, talker="GP", used="08"):
    return sentence(f"{talker}GGA,{time},{where},{quality},{used},{hdop},20.0,M,5.0,M,,")


def rmc(time="120000.00", status="A", date="010331", tail=",A", where=WHERE):
    return sentence(f"GNRMC,{time},{status},{where},0.0,0.0,{date},,{tail}")


def gst(time="120000.00", a=3, b=4):
    return sentence(f"GPGST,{time},1.0,{b},{a},0.0,{a},{b},9.0")


def gsa(mode=3, hdop="2.0", used="01,02,03,04,,,,,,,,", tail=""):
    return sentence(f"GPGSA,A,{mode},{used},3.0,{hdop},2.1{tail}")


@pytest.fixture
def read(tmp_path):
    def run(log):
        (tmp_path / "log").write_bytes(log if isinstance(log, bytes) else log.encode("latin-1"))
        return describe(tmp_path / "log")["fixes"]

    return run


ACCURACIES = {
    "one fix for an epoch": (gga() + rmc() + gsa(), [19]),
    "GST after": (gga(hdop=9) + gst(), [10]),
    "GST before": (gga(hdop=2) + gst("120001") + gga("120001", hdop=9), [38, 10]),
    "bad GST beats good HDOP": (gga() + gst(a=30, b=40), []),
    "GST of zeros": (gga(hdop=2) + gst(a=0, b=0), [38]),
    "earlier GST still binds": (gga() + gst(a=30) + gga("120001") + gga("120006"), [19]),
    "HDOP from GSA": (rmc() + gsa(), [38]),
    "HDOP lasts 5 s": (gga() + rmc("120005") + rmc("120006"), [19, 19]),
    "near the limit": (gga(hdop="2.63") + gga("120001", hdop="2.64"), [49.97]),
    "on the limit": (gga() + gst(a=15, b=20) + gga("120001") + gst("120001", 15, 20.1), [50]),
    "no accuracy": (rmc() + gga(hdop=""), []),
    "HDOP is not a number": (gga(hdop="nan") + gga("120001", hdop="-1"), []),
    "void": (gga() + rmc(status="V"), []),
    "void quality": (gga(quality=0) + rmc(), []),
    "estimated": (gga(quality=6) + gga("120001") + rmc("120001", tail=",E"), []),
    "manual": (gga(quality=7) + gga("120001") + rmc("120001", tail=",M"), []),
    "simulated": (gga(quality=8) + gga("120001") + rmc("120001", tail=",S"), []),
    "GSA has no solution": (gga() + gsa(mode=1), []),
    "one constellation has none": (gga() + gsa(mode=1) + gsa(), [19]),
    "GNS": (sentence(f"GNGNS,120000,{WHERE},NA,08,1.5,20,5,,,V"), [28.5]),
    "GNS estimated": (sentence(f"GNGNS,120000,{WHERE},AE,08,1.5,20,5,,"), []),
    "GLL": (sentence(f"GPGLL,{WHERE},120000,A") + gsa(), [38]),
    "bad checksum": (gga().replace("0118", "0119"), []),
    "no checksum": (gga().partition("*")[0] + "\n" + rmc(), []),
    "no hemisphere": (gga(where="0118.0000,,10351.0000,E"), []),
    "sixty minutes": (gga(where="0160.0000,N,10351.0000,E"), []),
    "off the earth": (gga(where="9118.0000,N,10351.0000,E"), []),
    "two places": (gga() + rmc(where="0118.1000,N,10351.0000,E"), []),
    "any talker": (gga(talker="BD") + gga("120001", talker="XQ"), [19, 19]),
    "a maker's own sentence": (gga() + sentence("PGRMC,A,,,,,,,,,,,,"), [19]),
    "navigational status": (rmc(tail=",A,V") + gsa(), [38]),
    "no fraction": (gga("120000") + rmc("120000.000", tail=""), [19]),
    "binary between": ("\xb5b$\x01\x00*" + gga().strip() + "$$\xff" + gga("120001"), [19, 19]),
    "week rollover": (
        gga() + rmc() + rmc("120001", date="2208-1") + rmc("120002", date="220899"),
        [19] * 3,
    ),
    "midnight": (gga("235959") + rmc("000000") + gga("000001"), [19] * 3),
    "frozen": (gga() * 5 + rmc("", "V") + gga(), [19]),
    "time steps back": (gga("120009") + gga("120001", hdop=1.5) + gga("120002", hdop=2), [19, 38]),
    "commented out": ("# " + gga() + rmc(status="V"), []),
    "too few satellites": (gga(used="00") + rmc() + gga("120001", used="2"), []),
    "GNS with none": (sentence(f"GNGNS,120000,{WHERE},AA,00,1.5,20,5,,"), []),
    "satellites not counted": (gga(used=""), [19]),
    "GSA overrules the count": (gga(used="00") + gsa(), [19]),
    "GSA without satellites": (gga(used="00") + gsa(used="," * 11) + gsa(used="00," * 11), []),
    "GSAs add up": (gga(used=0) + gsa(used="1,2", tail=",1") + gsa(used="1,2", tail=",3"), [19]),
    "a repeated GSA does not": (gga(used=0) + gsa(used="1,2") * 2, []),
    "overruled for 5 s": (
        gga(used=0) + gsa() + gga("120005", used=0) + gga("120006", used=0),
        [19, 19],
    ),
    "a count that falls to 00": (gga() + gsa() + gga("120001", used="00"), [19]),
    "GSA of four slots": (rmc() + gsa(used="01,02,03,04"), [38]),
    "GSA of 13 slots": (rmc() + gsa(used="01," * 12 + "01"), [38]),
    "GSA of 24 slots and a system": (rmc() + gsa(used="01," * 23 + "01", tail=",1"), [38]),
    "GSA in whole numbers": (rmc() + sentence("GPGSA,A,3" + ",01" * 12 + ",3,2,1"), [38]),
    "GSA with HDOP alone": (rmc() + sentence("GPGSA,A,2" + ",01" * 16 + ",,2.0,"), [38]),
    "GSA cut short": (rmc() + sentence("GPGSA,A,3" + ",01" * 20), []),
    "short GSA has no solution": (gga() + gsa(mode=1, used=""), []),
}


@pytest.mark.clause("6.1.2", "6.2.1")
@pytest.mark.parametrize(("log", "expected"), ACCURACIES.values(), ids=ACCURACIES)
def test_which_epochs_are_fixes_and_how_accurate(read, log, expected):
    assert [fix["accuracy_m"] for fix in read(log)] == expected


@pytest.mark.clause("6.2.1")
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("gga_zero_satellites", "under 3 satellites"),
        ("gsa_24_slots", "worse than 50 m"),
        ("hdop_4", "worse than 50 m"),
        ("unpadded_longitude", "longitude is not dddmm.m"),
    ],
)
def test_a_log_without_a_fix_says_why(name, cause):
    found = describe(Path(__file__).with_name("logs") / f"{name}.nmea")
    (reason,) = found["unusable_epochs"] | found["rejected_because"]
    assert (found["fixes"], cause in reason) == ([], True)


def test_south_and_west_are_negative(read):
    (fix,) = read(gga(where="3330.0000,S,07045.0000,W"))
    assert (fix["lat"], fix["lon"]) == (-33.5, -70.75)


@pytest.mark.parametrize(("lat", "lon"), [(1.3, 103.85), (-0.99999999999, -179.99999), (90, 0)])
def test_written_epochs_read_back(read, lat, lon):
    place = Location(lat=lat, lon=lon)
    (fix,) = read(write_epoch(86399.999, place, 7) + write_epoch(86401, None))
    assert distance_m(Location(lat=fix["lat"], lon=fix["lon"]), place) <= 0.01
    assert (fix["accuracy_m"], fix["utc"]) == (7, "00:00:00.000")


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\n\n"])
def test_a_log_as_people_save_it(read, codec, line_end):
    clean = gga() + gst() + gga("120001")
    saved = ("Journée d'essai\r\n" + clean).replace("\r\n", line_end) + "\0" * 8
    assert read(saved.encode(codec)) == read(clean) != []


def test_another_kind_of_file_is_refused(read):
    with pytest.raises(InputError, match="no NMEA"):
        read("lat,lon\n1.3,103.85\n")


def test_any_fields_in_any_pieces_give_only_sound_fixes():
    chance = random.Random(183)
    junk = ["", "nan", "inf", "-1", "1e400", "1e308", "9" * 60, "A", "M", ".", "0_1", "246060", " "]
    lines = []
    for second in range(400):
        time = f"12{second // 60:02}{second % 60:02}"
        for line in (gga(time), rmc(time), gst(time), gsa()):
            fields = line[1:].partition("*")[0].split(",")
            if chance.random() < 0.4:
                fields[chance.randrange(1, len(fields))] = chance.choice(junk)
            kept = fields[: chance.choice([99, 99, 99, chance.randrange(2, 15)])]
            lines.append(sentence(",".join(kept)).encode() + chance.randbytes(chance.randrange(4)))
    stream = b"".join(lines)
    whole, decoder = Decoder().feed(stream), Decoder()
    assert [v for i in range(0, len(stream), 37) for v in decoder.feed(stream[i : i + 37])] == whole
    fixes = [verdict for verdict in whole if isinstance(verdict, Fix)]
    assert len(fixes) > 80
    assert {(fix.lat, fix.lon) for fix in fixes} == {(1.3, 103.85)}
    assert all(0 < fix.accuracy_m <= 50 for fix in fixes)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("GPSmap-76S", 0),
        ("ac12_binary", 5),
        ("april6_2019", 0),
        ("gp-320fw-2019-04-07-coldboot", 2),
        ("humminbird-M37", 27),
        ("mtk-3301", 0),  # its HDOP is too high
        ("polarx2", 0),
        ("quectel-L70", 16),
        ("st-teseo-liv4f", 12),
    ],
)
def test_real_logs_agree_with_gpsd(samples, name, count):
    expected = (samples / "nmea" / f"{name}.log.chk").read_text("latin-1").splitlines()
    reports = [json.loads(line) for line in expected if line.startswith('{"class":"TPV"')]
    fixes = describe(samples / "nmea" / f"{name}.log")["fixes"]
    assert len(fixes) == count
    places = [(report["lat"], report["lon"]) for report in reports if "lat" in report]
    near = [pytest.approx((fix["lat"], fix["lon"]), abs=2e-6) for fix in fixes]
    unmatched = [fix["utc"] for fix, place in zip(fixes, near, strict=True) if place not in places]
    # gpsd gives no report for this one epoch, whose GGA is sound.
    assert unmatched == (["19:41:04.000"] if name == "humminbird-M37" else [])
