"""Where a router stands, as far as its name tells."""

import re
import unicodedata


def place_of(node: str) -> str:
    """`San Jose, CA` for `San+Jose,+CA471`; `Dallas` for `Dallas_2`; `7` for `7`."""
    return node.replace("+", " ").rstrip("0123456789").rstrip(" _-#.") or node


def city_and_region(place: str) -> tuple[str, str]:
    city, _, region = place.partition(",")
    return city.strip(), region.strip()


def fold(name: str) -> str:
    """`name` without case, accents, spaces and punctuation, except for what parts two numbers."""
    plain = unicodedata.normalize("NFKD", name).casefold()
    return re.sub(r"(?<!\d)[\W_]|[\W_](?!\d)", "", plain) or name
