import pytest

from scatterfit.io import read_points


@pytest.fixture
def choose(tmp_path):
    def choose(header, *arguments, **options):
        row = ",".join(str(i + 1.5) for i in range(header.count(",") + 1))
        (tmp_path / "a.csv").write_text(f"{header}\n{row}\n{row}\n")
        found = read_points(tmp_path / "a.csv", *arguments, **options)
        names = header.split(",")
        assert [names.index(n) + 1.5 for n in found.coords] == found.points[0].tolist()
        return ",".join(found.coords), ",".join(found.fields)

    return choose


@pytest.mark.parametrize(
    ("header", "options", "expected"),
    [
        ("Lat,Lon,depth", {}, ("Lon,Lat", "depth")),
        ("depth,latitude (deg),LONG_DD", {}, ("LONG_DD,latitude (deg)", "depth")),
        ("lat,lon,v", {"coords": "lat,lon"}, ("lon,lat", "v")),
        ("id,Northing,Easting,h", {}, ("Easting,Northing", "h")),
        ("a,b,c", {}, ("a,b", "c")),
        ("time,level", {}, ("time", "level")),
        ("x,y", {}, ("x", "y")),
        ("x,y,z,t", {"dims": 3}, ("x,y,z", "t")),
        ("x,y,z,t", {"dims": 2, "values": "T "}, ("x,y", "t")),
        ("a,b,c,d", {"coords": [4, "1"], "values": "2,c"}, ("d,a", "b,c")),
        ("x,y,2019,2020", {"values": "2020"}, ("x,y", "2020")),
        ("GPS_Lat,GPS_Lon,v", {"coords": "1,2"}, ("GPS_Lon,GPS_Lat", "v")),
        ("Lat,xlong,v", {}, ("xlong,Lat", "v")),
        ("lat_err,lon_err,obs_lat,obs_lon", {"values": "lat_err"}, ("obs_lon,obs_lat", "lat_err")),
        ("CoordY,CoordX,v", {}, ("CoordX,CoordY", "v")),
        ("纬度,经度,v", {}, ("经度,纬度", "v")),
        # More names match than once did, and the choice stays.
        ("x,y,GPS_Lat,GPS_Lon,v", {"values": "v"}, ("x,y", "v")),
        ("lon,lat,N,E", {"values": "N"}, ("lon,lat", "N")),
        ("x,y,mag_z,t", {"values": "t"}, ("x,y", "t")),
        ("a,b,wind_north", {}, ("a,b", "wind_north")),
        ("a,N,P", {}, ("a,N", "P")),
        ("x1,x2,x3", {}, ("x1,x2", "x3")),
        ("x1,y1", {}, ("x1", "y1")),
        ("t,x1,y1,v", {"dims": 3}, ("t,x1,y1", "v")),
    ],
)
def test_chosen(choose, header, options, expected):
    assert choose(header, **options) == expected


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("x,y,a,b", {}, "--values, from a, b"),
        ("x,y,lon,lat,v", {}, "--coords"),
        ("x,y,z,t", {"values": "t"}, "--coords"),
        ("start_lat,start_lon,end_lat,end_lon,v", {}, "--coords"),
        ("a,b,vel_east,vel_north", {}, "--coords"),
        ("lon,lat", {}, "no column of numbers left"),
        ("lat,depth", {}, "--coords"),
        ("x,y,depth", {"values": "dept"}, "did you mean 'depth'"),
        ("x,y,z", {"values": "0"}, "numbered from 1"),
        ("x,y,z,z", {"coords": "x,y", "values": "z"}, "by number: 3 or 4"),
        ("x,y,z", {"coords": "x,y", "values": "y"}, "chosen twice"),
    ],
)
def test_refused(choose, header, options, message):
    with pytest.raises(ValueError, match=message):
        choose(header, **options)


def test_several_files_are_matched_by_name_and_read_once(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,z\n1,2,3\n")
    (tmp_path / "b.csv").write_text("Z;X;Y\n6;4;5\n")
    found = read_points([tmp_path / "*.csv", tmp_path / "a.csv"])
    assert (found.points.tolist(), found.values.tolist()) == ([[1, 2], [4, 5]], [[3], [6]])
    (tmp_path / "c.csv").write_text("x,y,w\n1,2,3\n")
    with pytest.raises(ValueError, match="c.csv has no column 'z'"):
        read_points(tmp_path / "*.csv")
