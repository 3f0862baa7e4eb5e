import pytest

from tvws_spec import InputError, usable_channels
from tvws_spec.plan import CHANNELS, bonded, refuse_closed

# Table 1's rows: megahertz, first and last channel, and the note on when they are available.
TABLE_1 = [
    (174, 181, 5, 5, "1a"),
    (181, 188, 6, 6, ""),
    (195, 202, 8, 8, "1a"),
    (209, 223, 10, 11, ""),
    (223, 230, 12, 12, "1a"),
    (470, 534, 21, 28, "1a"),
    (614, 622, 39, 39, ""),
    (622, 630, 40, 40, "1a"),
    (630, 694, 41, 48, ""),
    (694, 710, 49, 50, "1b"),
    (718, 742, 52, 54, "1b"),
    (750, 774, 56, 58, "1b"),
    (790, 806, 61, 62, "1b"),
]
BLOCKED = {25, 26, 47}


def complaint(call, *arguments, **options):
    with pytest.raises(InputError) as caught:
        call(*arguments, **options)
    return caught.value.cause, caught.value.advice


@pytest.mark.clause("5.1.4")
@pytest.mark.parametrize(
    ("aso", "imt", "count"),
    [(True, True, 21), (False, False, 21), (True, False, 31), (False, True, 11)],
)
def test_the_usable_channels_are_table_1s(aso, imt, count):
    available = {"": True, "1a": aso, "1b": not imt}
    rows = [range(first, last + 1) for _, _, first, last, note in TABLE_1 if available[note]]
    expected = tuple(number for row in rows for number in row if number not in BLOCKED)
    assert usable_channels(aso=aso, imt=imt) == expected
    assert len(expected) == count


def test_both_changes_to_the_plan_are_taken_to_have_happened():
    assert usable_channels() == usable_channels(aso=True, imt=True)


@pytest.mark.clause("5.1.4")
def test_channels_lie_where_table_1_puts_them():
    for low_mhz, high_mhz, first, last, _ in TABLE_1:
        edges = CHANNELS[first].low_hz, CHANNELS[last].high_hz
        assert edges == (low_mhz * 10**6, high_mhz * 10**6)


def test_the_raster_is_bands_iii_to_v():
    vhf = {n: (n, "vhf", 7_000_000, 142_500_000 + 7_000_000 * n) for n in range(5, 13)}
    uhf = {n: (n, "uhf", 8_000_000, 306_000_000 + 8_000_000 * n) for n in range(21, 70)}
    found = {n: (c.number, c.band, c.width_hz, c.centre_hz) for n, c in CHANNELS.items()}
    assert found == vhf | uhf
    assert all(type(channel.centre_hz) is int for channel in CHANNELS.values())


def test_a_channel_cannot_be_moved():
    with pytest.raises(AttributeError):
        CHANNELS[41].low_hz = 630_000_000


def test_a_closed_channel_is_refused_with_the_open_ones():
    assert complaint(refuse_closed, [6, 41, 40], aso=False, imt=True) == (
        "channel `40` is not open to white space devices (5.1.4)",
        "under this channel plan, use 6, 10, 11, 39, 41, 42, 43, 44, 45, 46, 48",
    )


@pytest.mark.clause("5.1.1")
@pytest.mark.parametrize(("first", "last"), [(41, 41), (41, 42), (5, 7), (39, 42), (21, 69)])
def test_neighbours_bond_in_any_order(first, last):
    channels = bonded([last, *range(first, last + 1)])
    assert [channel.number for channel in channels] == list(range(first, last + 1))


@pytest.mark.parametrize(
    ("numbers", "cause"),
    [
        ([], "no channel is given"),
        ([12, 13], "`13` is not a TV channel"),
        ([43, 41], "channels `41, 43` are not contiguous (5.1.1)"),
        ([12, 21], "channels `12, 21` are not contiguous (5.1.1)"),
        ([41, 42, 44], "channels `41, 42, 44` are not contiguous (5.1.1)"),
    ],
)
def test_nothing_else_bonds(numbers, cause):
    assert complaint(bonded, numbers)[0] == cause
