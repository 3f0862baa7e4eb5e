"""Sets of frequencies as sorted, disjoint ranges, and frequencies in words."""

from collections.abc import Iterable, Sequence

from tvws_radio.measure.result import Range

_SLACK_HZ = 1.0
_RANGES_NAMED = 4


def union(ranges: Iterable[Range]) -> list[Range]:
    joined: list[Range] = []
    for low, high in sorted(ranges):
        if joined and low <= joined[-1][1] + _SLACK_HZ:
            joined[-1] = joined[-1][0], max(joined[-1][1], high)
        else:
            joined.append((low, high))
    return joined


def without(ranges: Iterable[Range], removed: Iterable[Range]) -> list[Range]:
    holes, next_hole = union(removed), 0
    left = []
    for low, high in union(ranges):
        while next_hole < len(holes) and holes[next_hole][0] < high:
            hole_low, hole_high = holes[next_hole]
            left.append((low, hole_low))
            low = max(low, hole_high)
            if hole_high > high:
                break
            next_hole += 1
        left.append((low, high))
    return [(low, high) for low, high in left if high - low > _SLACK_HZ]


def common(ranges: Sequence[Range], others: Iterable[Range]) -> list[Range]:
    return without(ranges, without(ranges, others))


def megahertz(hertz: float) -> str:
    return f"{hertz / 1e6:.3f}".rstrip("0").rstrip(".")


def width(hertz: float) -> str:
    """`100 kHz`, `1 MHz`."""
    for scale, name in ((1e6, "MHz"), (1e3, "kHz")):
        if hertz >= scale:
            return f"{hertz / scale:.4g} {name}"
    return f"{hertz:.4g} Hz"


def in_words(ranges: Sequence[Range]) -> str:
    """`30-598 and 638-4000 MHz`."""
    if len(ranges) > _RANGES_NAMED:
        return f"{len(ranges)} parts of {in_words([(ranges[0][0], ranges[-1][1])])}"
    *most, last = (f"{megahertz(low)}-{megahertz(high)}" for low, high in ranges)
    return f"{', '.join(most)} and {last} MHz" if most else f"{last} MHz"
