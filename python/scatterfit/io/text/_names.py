"""What the names of columns say."""

import re
import unicodedata
from collections.abc import Iterable
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

AXIS_PAIRS = (("longitude", "latitude"), ("easting", "northing"), ("x", "y"))


class Certainty(IntEnum):
    """How surely a name means a coordinate. A surer pair of names is chosen before any other."""

    PLAIN = 0  # Lat (deg), x_m
    WORDED = 1  # GPS_Lat, E_Nad83
    GUESS = 2  # N, Breite, collar2_x


class AxisName(NamedTuple):
    role: str
    certainty: Certainty
    rest: tuple[str, ...] = ()  # its other words, which its partner is likely to share


def fold(name: str) -> str:
    """A name without its case, stray spaces or Unicode variants."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words_of(name: str) -> list[str]:
    """The words and numbers of a name such as "geoLänge_WGS84", without case or accents."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", bare)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def _by_word(**roles: str) -> dict[str, str]:
    return {word: role for role, words in roles.items() for word in words_of(words)}


_PLAIN = _by_word(
    longitude="longitude lon long lng decimallongitude longitud",
    latitude="latitude lat decimallatitude latitud",
    easting="easting eastings east utme utmx rechtswert",
    northing="northing northings north utmn utmy hochwert",
    x="x xcoord pointx",
    y="y ycoord pointy",
    z="z zcoord pointz",
)
_PLAIN_SUFFIX = re.compile(
    r"\s*[(\[].*|[\s_.-]+(m|km|ft|dd|deg|degrees?|wgs ?84|utm|e|n|east|north|coordinate)$"
)
# Words that mean a coordinate whatever stands beside them.
_STRONG = _by_word(
    longitude="longitude longitudes lon lons long lng longitud longitudine längengrad laengengrad "
    "lengtegraad lengdegrad længdegrad pituusaste boylam bujur долгота 经度 經度 経度 경도 stlo",
    latitude="latitude latitudes lat lats latitud latitudine lattitude breitengrad breedtegraad "
    "breddegrad leveysaste enlem lintang широта 纬度 緯度 위도 stla",
    easting="easting eastings rechtswert ostwert",
    northing="northing northings hochwert nordwert",
)
# Words that have other meanings too. The first table that knows a word of the name decides.
_WEAK = (
    _by_word(
        longitude="länge laenge lengte długość délka lo",
        latitude="breite breedte szerokość šířka la",
    ),
    _by_word(x="x", y="y", z="z"),
    _by_word(
        easting="east est este leste ost oost øst rechts rw",
        northing="north nord norte noord norr hoch hw",
    ),
    _by_word(easting="e", northing="n"),
)
# What may stand beside a coordinate's word, even without a space, and leaves it a coordinate.
_QUALIFIERS = words_of(
    "coo crd pt "
    "coord coords coordinate coordinates coordenada coordonnee koord koordinate koordinat loc "
    "location pos position point site station stn sta collar centre center centroid geometry geom "
    "gps gnss geo geogr geographische geograficzna map grid local proj projected utm mga bng nztm "
    "wgs nad etrs gda osgb sirgas lambert dec decimal deg degree degrees grad dms "
    "metres meters feet"
)
_SHORT_QUALIFIERS = words_of("m km ft us dd gk lv ch rd l os sp n e s w x y")
# The name of a quantity along an axis, or of a part of an angle, is no coordinate.
_OTHER_QUANTITIES = set(
    words_of(
        "err error errors sd std stdev stddev sig sigma var rms unc uncertainty acc accuracy acy "
        "precision res resolution vel velocity speed wind current flux accel acceleration gyro mag "
        "field force gradient slope normal disp displacement offset shift delta diff "
        "residual rate anomaly size count index flag qc dir direction ref hem hemisphere wave term "
        "min mins minute minutes max sec secs second seconds"
    )
)
_COUNTER = re.compile(r"|#|id|fid|objectid|index|record|row|no\.?|nr\.?|.*[ _]id|unnamed: 0")
_IDENTIFIER = re.compile(
    r"(site|station|stn|st|point|pt|sample|well|hole|object|feature|o|g)(id|no|nr|num|number)"
    r"|point|pt|station|stnm|identificationnumber"
)


@lru_cache(4096)
def axis_name(name: str) -> AxisName | None:
    """The coordinate that a name stands for, and how surely."""
    name = name[:100]
    words = words_of(name)
    # Geodesists call the northing X.
    for letter, role in (("x", "northing"), ("y", "easting")):
        if words in ([letter, role], [letter, role[:-3]], [letter, role, "m"]):
            return AxisName(role, Certainty.PLAIN)
    for spelling in (fold(name), _PLAIN_SUFFIX.sub("", fold(name))):
        if plain := _PLAIN.get(re.sub(r"[\W_]", "", spelling)):
            return AxisName(plain, Certainty.PLAIN)
    if _OTHER_QUANTITIES.intersection(words) or re.fullmatch(r"deg\w*[ _](east|north)", fold(name)):
        return None
    for table in (_STRONG, *_WEAK):
        parts = [part for word in words for part in _unglued(word, table)]
        if roles := {table[part] for part in parts if part in table}:
            return _worded(roles.pop(), parts, table) if len(roles) == 1 else None
    if glued := re.fullmatch(r"(.{2,}?)(lat|lon|long|lng)", "".join(words)):  # welllat
        return AxisName(_STRONG[glued[2]], Certainty.GUESS, (glued[1],))
    return None


def _unglued(word: str, table: dict[str, str]) -> list[str]:
    """A word such as "gpslat" or "xcoordinate" in its parts, if one of them is in `table`."""
    if word in table:
        return [word]
    for key in table:
        before, found, after = word.partition(key)
        affixes = [affix for affix in (before, after) if affix]
        allowed = _QUALIFIERS + (_SHORT_QUALIFIERS if table is _STRONG else [])
        if found and (all(a in allowed for a in affixes) or (table is _STRONG and len(key) > 6)):
            return [key, *affixes]
    return [word]


def _worded(role: str, parts: list[str], table: dict[str, str]) -> AxisName:
    rest = [part for part in parts if part not in table]
    known = all(p in _QUALIFIERS or p in _SHORT_QUALIFIERS or p.isdigit() for p in rest)
    sure = table is _STRONG or (known and any(part in _QUALIFIERS for part in rest))
    shared = tuple(part for part in rest if part not in ("n", "e", "s", "w", "x", "y"))
    return AxisName(role, Certainty.WORDED if sure else Certainty.GUESS, shared)


def axis_role(name: str, certainty: Certainty = Certainty.GUESS) -> str | None:
    """The coordinate that a name such as "Lat (deg)" stands for, with at least that certainty."""
    found = axis_name(name)
    return found.role if found and found.certainty <= certainty else None


def plain_pair(names: Iterable[str]) -> bool:
    """Whether two of the names are plainly a pair of coordinates."""
    roles = {axis_role(name, Certainty.PLAIN) for name in names}
    return any(roles.issuperset(pair) for pair in AXIS_PAIRS)


def counts_backwards(name: str) -> bool:
    """Whether a name says that its degrees count west or south, as "Longitude (°W)" does."""
    parts = {part for word in words_of(name) for part in _unglued(word, _STRONG)}
    compass = {"longitude": ("west", "east"), "latitude": ("south", "north")}
    if ways := compass.get(axis_role(name, Certainty.WORDED) or ""):
        backwards, forwards = (bool(parts & {way, way[0]}) for way in ways)
        # A leading S is as likely to mean station or start.
        return backwards and not forwards and not fold(name).startswith(("sl", "s_", "s "))
    return False


def is_counter(name: str) -> bool:
    """Whether a column only numbers the rows."""
    return bool(_COUNTER.fullmatch(fold(name)))


def is_identifier(name: str) -> bool:
    """Whether a column is likely to label the sites, as "site_no" does."""
    return bool(_IDENTIFIER.fullmatch("".join(words_of(name))))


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
