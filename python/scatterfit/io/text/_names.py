"""What the names of columns say."""

import re
import unicodedata
from collections.abc import Iterable

_ROLES = {
    "longitude": ("longitude", "lon", "long", "lng", "decimallongitude", "longitud"),
    "latitude": ("latitude", "lat", "decimallatitude", "latitud"),
    "easting": ("easting", "eastings", "east", "utme", "utmx", "rechtswert"),
    "northing": ("northing", "northings", "north", "utmn", "utmy", "hochwert"),
    "x": ("x", "xcoord", "pointx"),
    "y": ("y", "ycoord", "pointy"),
    "z": ("z", "zcoord", "pointz"),
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words}
_SUFFIX = re.compile(
    r"\s*[(\[].*|[\s_.-]+(m|km|ft|dd|deg|degrees?|wgs ?84|utm|e|n|east|north|coordinate)$"
)
_COUNTER = re.compile(r"|#|id|fid|objectid|index|record|row|no\.?|nr\.?|.*[ _]id|unnamed: 0")

AXIS_PAIRS = (("longitude", "latitude"), ("easting", "northing"), ("x", "y"))


def fold(name: str) -> str:
    """A name without its case, stray spaces or Unicode variants."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def axis_role(name: str) -> str | None:
    """The coordinate that a name such as "Lat (deg)" or "x_m" stands for."""
    name = name[:100]
    spellings = (fold(name), _SUFFIX.sub("", fold(name)))
    roles = (_ROLE_OF.get(re.sub(r"[\W_]", "", spelling)) for spelling in spellings)
    return next(filter(None, roles), None)


def is_counter(name: str) -> bool:
    """Whether a column only numbers the rows."""
    return bool(_COUNTER.fullmatch(fold(name)))


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """`names`, with a number added to each that is taken or repeats."""
    seen, result = set(taken), []
    for name in names:
        candidate, count = name, 1
        while candidate in seen:
            count += 1
            candidate = f"{name}_{count}"
        seen.add(candidate)
        result.append(candidate)
    return result
