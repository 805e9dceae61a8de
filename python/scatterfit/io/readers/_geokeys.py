"""The CRS of a LAS file, from its WKT or its GeoTIFF keys (OGC 19-008r4)."""

import struct
import warnings
from typing import Any, NamedTuple

from .._crs import by_code, parse_crs, same_unit, split_crs
from .._errors import require

_MODEL, _GEOGRAPHIC, _PROJECTED, _PROJECTION, _METHOD = 1024, 2048, 3072, 3074, 3075
_LINEAR_UNIT, _VERTICAL, _VERTICAL_UNIT = 3076, 4096, 4099
_DIRECTORY, _DOUBLES, _TEXTS, _WKT = 34735, 34736, 34737, 2112
_EPSG_CODES = range(1024, 32767)  # 32767 means that other keys define it
_UNITS = {9001: ("metre", 1.0), 9002: ("foot", 0.3048), 9003: ("US survey foot", 1200 / 3937)}


class Reference(NamedTuple):
    crs: str | None
    height_unit: float | None  # in metres
    unreadable: bool  # whether there is a CRS that could not be understood


def las_reference(header: Any) -> Reference:
    import pyproj

    records = {
        record.record_id: record.record_data_bytes()
        for record in [*header.vlrs, *(header.evlrs or ())]
        if record.user_id == "LASF_Projection"
    }
    directory = records.get(_DIRECTORY, b"")[8:]
    entries = [e for e in struct.iter_unpack("<4H", directory[: len(directory) // 8 * 8]) if e[0]]
    keys = {key: value for key, place, _, value in entries if place == 0}
    wkt = records.get(_WKT, b"").decode(errors="replace").strip("\0 '\"")
    crs = None
    for read in (lambda: parse_crs(wkt) if wkt else None, lambda: _plane(keys, entries, records)):
        try:
            crs = crs or read()
        except (ValueError, OSError):
            continue
    own = split_crs(crs.to_wkt())[1] if crs else None
    heights = own or _heights(keys)
    if crs and heights and not own and len(crs.axis_info) == 2:
        crs = pyproj.crs.CompoundCRS(f"{crs.name} + {heights.name}", [crs, heights])
    unit = _UNITS.get(keys.get(_VERTICAL_UNIT, 0), (None, None))[1]
    return Reference(
        crs.to_wkt() if crs else None,
        heights.axis_info[0].unit_conversion_factor if heights else unit,
        not crs and bool(wkt or keys.get(_PROJECTED) or keys.get(_GEOGRAPHIC)),
    )


def _plane(keys: dict[int, int], entries: list[tuple[int, ...]], records: dict[int, bytes]) -> Any:
    if keys.get(_PROJECTED, 0) in _EPSG_CODES:
        crs = parse_crs(f"EPSG:{keys[_PROJECTED]}")
        metres = crs.axis_info[0].unit_conversion_factor
        if (
            crs.is_geographic
            or abs(_UNITS.get(keys.get(_LINEAR_UNIT, 0), ("", metres))[1] - metres) < 1e-9
        ):
            return crs
    elif keys.get(_MODEL) != 1 and not any(map(keys.get, (_PROJECTED, _PROJECTION, _METHOD))):
        if keys.get(_GEOGRAPHIC, 0) in _EPSG_CODES:
            return parse_crs(f"EPSG:{keys[_GEOGRAPHIC]}")
        if not keys.get(_GEOGRAPHIC):
            return None
    crs = _as_gdal_reads([entry for entry in entries if entry[0] < _VERTICAL], records)
    if crs is None or not (crs.is_projected if keys.get(_MODEL, 1) == 1 else crs.is_geographic):
        return None
    return parse_crs(by_code(crs.to_wkt()))


def _as_gdal_reads(entries: list[tuple[int, ...]], records: dict[int, bytes]) -> Any:
    """GDAL knows every projection that keys can define, so hand it a TIFF of one pixel."""
    require("reading this CRS", "rasterio")
    import rasterio

    directory = b"".join(
        struct.pack("<4H", *e) for e in [(1, 1, 0, len(entries)), *sorted(entries)]
    )
    short, long, double, text = 3, 4, 12, 2
    # Width, height, bits, black is zero, and where the pixel is.
    tags = [(256, short, 1, 1), (257, short, 1, 1), (258, short, 1, 8), (262, short, 1, 1)]
    tags += [(273, long, 1, 8), (279, long, 1, 1)]
    body = b"\0\0"
    for tag, kind, size, content in (
        (_DIRECTORY, short, 2, directory),
        (_DOUBLES, double, 8, records.get(_DOUBLES, b"")),
        (_TEXTS, text, 1, records.get(_TEXTS, b"").rstrip(b"\0").replace(b"\0", b"|") + b"\0"),
    ):
        if len(content) > 4:
            tags.append((tag, kind, len(content) // size, 8 + len(body)))
            body += content + b"\0" * (len(content) % 2)
    listing = b"".join(struct.pack("<HHII", *tag) for tag in tags)
    tiff = b"II*\0" + struct.pack("<I", 8 + len(body)) + body
    tiff += struct.pack("<H", len(tags)) + listing + bytes(4)
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.MemoryFile(tiff) as memory,
        memory.open() as file,
    ):
        return parse_crs(file.crs.to_wkt()) if file.crs else None


def _heights(keys: dict[int, int]) -> Any:
    """The vertical CRS; the key of its unit overrules that of its code."""
    import pyproj

    try:
        crs = parse_crs(f"EPSG:{keys.get(_VERTICAL)}")
    except ValueError:
        return None
    if not crs.is_vertical or crs.is_compound:
        return None
    name, metres = _UNITS.get(keys.get(_VERTICAL_UNIT, 0), ("", None))
    if metres is None or same_unit(metres, crs.axis_info[0].unit_conversion_factor):
        return crs
    parts = crs.to_json_dict()
    del parts["id"]
    parts["name"] += f" ({name})"
    unit = {"type": "LinearUnit", "name": name, "conversion_factor": metres}
    parts["coordinate_system"]["axis"][0]["unit"] = unit
    crs = pyproj.CRS.from_json_dict(parts)
    return parse_crs(f"EPSG:{code}") if (code := crs.to_epsg()) else crs
