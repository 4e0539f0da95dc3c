"""Link speeds as the Topology Zoo records them: as a number if it can, else in a label."""

import re
from collections.abc import Mapping

_OC_1_BPS = 51_840_000
_CARRIERS_BPS = {
    "t1": 1_544_000,
    "ds1": 1_544_000,
    "e1": 2_048_000,
    "e3": 34_368_000,
    "t3": 44_736_000,
    "ds3": 44_736_000,
}
_SPEED = re.compile(
    r"(?i)(?<![\w.,])(?:(?P<times>[1-9]\d?) ?[x*] ?)?(?:"
    r"(?P<number>\d{1,6}(?:\.\d{1,6})?) ?(?P<prefix>[kmgt])(?:bps|bits?|b/s|b?e\b|ige\b|b?\b)"
    r"|oc[- ]?(?P<oc>\d{1,4})|stm[- ]?(?P<stm>\d{1,3})|(?P<carrier>(?:t|e|ds)-?[13])\b)"
)


def zoo_rate(attributes: Mapping[str, str]) -> tuple[str | None, bool]:
    """An edge's rate as text, and whether it had to be read from a label."""
    if raw := attributes.get("LinkSpeedRaw", "").strip():
        return f"{raw} bit/s", False
    speed = attributes.get("LinkSpeed", "").strip()
    if speed and "LinkSpeedUnits" not in attributes:
        return speed, False
    stated = speed and f"{speed} {attributes['LinkSpeedUnits']}"
    for label in (stated, attributes.get("LinkLabel", ""), attributes.get("LinkType", "")):
        if rate_bps := _rate_in(label[:200]):
            return f"{rate_bps!r} bit/s", label is not stated
    return None, False


def _rate_in(label: str) -> float | None:
    found = _SPEED.search(label)
    if not found:
        return None
    if found["number"]:
        rate = float(f"{found['number']}e{3 + 3 * 'kmgt'.index(found['prefix'].casefold())}")
    elif found["carrier"]:
        rate = _CARRIERS_BPS[found["carrier"].casefold().replace("-", "")]
    else:
        rate = _OC_1_BPS * (int(found["oc"]) if found["oc"] else 3 * int(found["stm"]))
    return rate * int(found["times"] or 1)
