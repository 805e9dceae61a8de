"""A table with a geometry as a layer for a GIS, through GDAL."""

import shutil
import tempfile
import warnings
from pathlib import Path

import pyarrow as pa

from ..._warnings import warn
from .._atomic import StrPath, check_output, replacing
from .._crs import parse_crs
from .._geoarrow import declared_geometry, to_shapes
from ..text import distinct

GIS_DRIVERS = {
    ".gpkg": "GPKG",
    ".geojson": "GeoJSON",
    ".fgb": "FlatGeobuf",
    ".shp": "ESRI Shapefile",
}
# What describes a shapefile, and would be wrong for a new one of the same name.
_STALE = (".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx")


def write_layer(path: StrPath, table: pa.Table, driver: str, crs: str | None) -> None:
    import pyogrio
    import shapely

    geometry = declared_geometry(table.schema)
    assert geometry
    crs, shapes = geometry.crs or crs, to_shapes(table[geometry.position])
    kinds = {shape.geom_type + " Z" * shape.has_z for shape in shapes[:1000] if shape}
    table = table.remove_column(geometry.position)
    # These formats tell no upper from lower case.
    folded = [name.lower() for name in table.column_names]
    *unique, name, key = distinct([*folded, "geom", "fid"])
    names = [
        given + new[len(old) :]
        for given, old, new in zip(table.column_names, folded, unique, strict=True)
    ]
    table = table.rename_columns(names).append_column(
        name, pa.array(shapely.to_wkb(shapes), pa.binary())
    )
    options = {
        "GPKG": {"FID": key, "GEOMETRY_NAME": name},
        "FlatGeobuf": {"SPATIAL_INDEX": "NO"},  # which would reorder the rows
    }
    check_output(path)
    target = Path(path)
    with (
        tempfile.TemporaryDirectory(prefix="scatterfit-") as folder,
        warnings.catch_warnings(record=True, action="always") as caught,
    ):
        main = Path(folder, f"layer{target.suffix.lower()}")
        try:
            pyogrio.write_arrow(
                table,
                str(main),
                layer=target.stem,
                driver=driver,
                geometry_name=name,
                geometry_type=kinds.pop() if len(kinds) == 1 else "Unknown",
                crs=crs and parse_crs(crs).to_wkt(),
                layer_options=options.get(driver),
                # GDAL before 3.7 warns of any later version, and we need nothing of those.
                dataset_options={"VERSION": "1.3"} if driver == "GPKG" else None,
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(f"{path} could not be written: {error}") from error
        written = {file.suffix: file for file in Path(folder).iterdir()}
        for suffix, file in written.items():
            with replacing(target if file == main else target.with_suffix(suffix)) as partial_file:
                shutil.move(file, partial_file)
    if ".shp" in written:
        for suffix in set(_STALE) - set(written):
            target.with_suffix(suffix).unlink(missing_ok=True)
    for message in dict.fromkeys(str(w.message) for w in caught if w.category is RuntimeWarning):
        warn(f"{path}: {message}")  # such as a name cut to the ten letters of a shapefile
