import io
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from appliance.errors import InputError
from appliance.setup.model import Course
from appliance.setup.points import dump_points, parse_points

PLAIN = "point,latitude,longitude\nedge,35.0501,-118.1602\nedge,35.0528,-118.1571\ngate,35.05089,-118.15927\n"
BARE = "35.0501,-118.1602\n35.0528,-118.1571\n35.05089,-118.15927,Gate\n"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        BARE,
        "Survey of 3 May, lane 2\n\n" + PLAIN + "\n3 points\n",
        "# lat,lon\n# checked\n" + BARE,
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t").replace("-", "\u2212"),
        BARE.replace(",", " "),
        BARE.replace(",", "\t").replace(".", ","),
        "X,Y,Name\n-118.1602,35.0501,a\n-118.15927,35.05089,start gate\n-118.1571,35.0528,b\n",
        "1,35.0501,-118.1602,801.2345,E\n2,35.0528,-118.1571,801.2,E\n3,35.05089,-118.15927,801.3,GATE1\n",
        "Id,Lat "
        "RMS,Lat,Lon\n1,0.01,35.0501,-118.1602\n2,0.01,35.0528,-118.1571\ngate,0.01,35.05089,-118.15927\n",
        "Lat (deg N),Long (deg W),\n" + BARE.replace("-", ""),
        "35.0501,N,118.1602,W\n35.0528,N,118.1571,W\n35.05089,N,118.15927,W,gate\n",
        "118.1602W,35.0501N\n118.1571W,35.0528N\n118.15927W,35.05089N,gate\n",
        (
            "Name;Lat;Lon\na;35\u00b003'00.36\"N;118\u00b009'36.72\"W\nb;N 35 03 10.08;W 118 09 25.56\n"
            "gate;35\u00b0 3.0534';-118:09:33.372\n"
        ),
    ],
    ids=range(15),
)
def test_forms(text):
    edge, gate = parse_points(text.encode("utf-16"), "p.csv")
    assert [*edge[0], *edge[1], *gate] == pytest.approx(
        [35.0501, -118.1602, 35.0528, -118.1571, 35.05089, -118.15927], abs=1e-10
    )
    assert len(edge) == 2


def test_the_gate_is_optional():
    assert parse_points(PLAIN.replace("gate", "edge").encode(), "p.csv")[1] is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no latitudes"),
        ("Northing,Easting\n3879251.123,394198.456\n", "grid coordinates"),
        ("X,Y\n394198.456,3879251.123\n", "decimal degrees"),
        (PLAIN.replace("latitude,longitude", "longitude,latitude"), "line 2.*swapped"),
        (PLAIN.replace("35.0528", "35.O528"), 'line 3: "35.O528" is not a latitude'),
        (PLAIN.replace("-118.1571", ""), "line 3: .* not a longitude"),
        (PLAIN.replace(".", ","), "decimals with a point"),
        (PLAIN.replace("edge", "gate"), "second gate"),
        ("35.0501,-118.1602\n", "two points or more"),
        ("35.0501,-118.1602\n" * 5001, "limit of 5000"),
    ],
    ids=range(10),
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=f"^p.csv.*{message}"):
        parse_points(text.encode(), "p.csv")


@given(st.lists(st.tuples(st.floats(-90, 90), st.floats(-180, 180)), min_size=3, max_size=6))
def test_an_export_reads_back_exactly(points):
    course = Course("solid", "left", tuple(points[1:]), points[0])
    assert parse_points(dump_points(course).encode(), "p.csv") == (course.edge, course.gate)


LINE = ((39.8015, -83.5512), (39.8019, -83.5511), (39.8023, -83.551))
KML = '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">{}</kml>'


def each(form):
    return "".join(form.format(lat=lat, lon=lon) for lat, lon in LINE)


def pin(name, lat, lon):
    return (
        f"<Placemark><name>{name}</name><Point><coordinates>{lon},{lat},0</coordinates></Point></Placemark>"
    )


def kml_line(form):
    return f"<Placemark><LineString><coordinates>\n{each(form)}</coordinates></LineString></Placemark>"


DRAWINGS = {
    "line": KML.format(kml_line("{lon},{lat},0 ")),
    "a point on each line": KML.format(kml_line("{lon}, {lat}\n")),
    "pins": KML.format("".join(pin("P", *point) for point in LINE)),
    "track": "<gpx><trk><trkseg>" + each('<trkpt lon="{lon}" lat="{lat}"/>') + "</trkseg></trk></gpx>",
    "waypoints": '<gpx xmlns="http://www.topografix.com/GPX/1/1">'
    + each('<wpt lat="{lat}" lon="{lon}"/>')
    + "</gpx>",
}


@pytest.mark.parametrize("form", DRAWINGS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_drawings(form, encoding):
    assert parse_points(DRAWINGS[form].encode(encoding), "f") == (LINE, None)


def test_a_kmz_with_a_gate():
    kmz = io.BytesIO()
    with zipfile.ZipFile(kmz, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", KML.format(pin("Start gate", 39.8, -83.55) + kml_line("{lon},{lat} ")))
    assert parse_points(kmz.getvalue(), "f") == (LINE, (39.8, -83.55))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (KML.format(kml_line("{lon},{lat} ") * 2), "2 lines"),
        (KML.format(kml_line("{lon},{lat},0,")), "not a position"),
        (DRAWINGS["line"][:-9], "damaged"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml/>', "entities"),
        ("<LandXML><P>39.80150 -83.55120</P></LandXML>", "not KML or GPX"),
    ],
    ids=lambda value: value[:14],
)
def test_drawings_that_are_refused(source, message):
    with pytest.raises(InputError, match=message):
        parse_points(source.encode(), "f")
