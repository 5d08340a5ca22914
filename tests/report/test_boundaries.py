import json

import numpy as np
import pytest

from dalyflow.core.errors import StudyError
from dalyflow.report.boundaries import projected, read_boundaries


def square(west, south, side=1):
    return [[west, south], [west + side, south], [west + side, south + side], [west, south + side], [west, south]]


def collection(*names):
    features = [
        {"properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": [square(i, 50)]}}
        for i, name in enumerate(names)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def read(tmp_path, text, locations=("EST", "LVA"), key="name"):
    (tmp_path / "map.json").write_text(text)
    return read_boundaries(tmp_path / "map.json", "map.json", key, list(locations))


def test_features_are_matched_by_name_or_code_and_the_absent_are_named(tmp_path):
    shapes, [notice] = read(tmp_path, collection("Estonia", "lva", "Atlantis"), ["EST", "LVA", "LTU"])
    assert [shape["location"] for shape in shapes] == ["EST", "LVA", None]
    assert "lacks LTU" in notice.text
    assert "Atlantis" in notice.text


def test_accents_and_ampersands_do_not_matter_unless_they_tell_places_apart(tmp_path):
    places = ["Québec", "Brighton and Hove", "Pará", "PARA"]
    shapes, _ = read(tmp_path, collection("Quebec", "Brighton & Hove", "Pará", "Para"), places)
    assert [shape["location"] for shape in shapes] == ["Québec", "Brighton and Hove", "Pará", None]


@pytest.mark.parametrize(
    ("text", "key", "message"),
    [
        ("<kml>", "name", "map.json, line 1, column 1: this is not JSON"),
        ('{"type": "Topology"}', "name", "has no `features`"),
        (collection("EST"), "nam", "no feature has the property 'nam'.*name"),
        (collection("EST").replace("[0, 50]", '"here"'), "name", "feature 1: its coordinates"),
        (collection("EST").replace("[0, 50]", "[NaN, 50]"), "name", "feature 1: its coordinates"),
        (collection("EST").replace('{"name": "EST"}', '"EST"'), "name", "has no `features`"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, key, message):
    with pytest.raises(StudyError, match=message):
        read(tmp_path, text, key=key)


@pytest.mark.parametrize("far_away", [(20, 30), (-160, -40)], ids=["a continent", "the world"])
def test_areas_are_kept(far_away):
    rings = [square(10, 0, 0.01), square(10, 60, 0.01), square(*far_away, 0.01)]
    equator, north, _ = (
        abs(np.dot(x[:-1], y[1:]) - np.dot(y[:-1], x[1:]))
        for x, y in projected(np.concatenate(rings)).reshape(3, 5, 2).transpose(0, 2, 1)
    )
    assert north / equator == pytest.approx(np.cos(np.radians(60)), rel=1e-3)
