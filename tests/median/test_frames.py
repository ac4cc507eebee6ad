import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import cdescent as cd

# On the equator, with the median at longitude 20.
PLACES = pd.DataFrame({"lon": [10, 20, 40], "lat": [0, 0, 0]})


@pytest.mark.parametrize(
    "names", [("lat", "lon"), ("stop_lat", "stop_lon"), ("decimalLatitude", "x"), ("y", "LNG")]
)
def test_names_decide_on_the_sphere(names):
    frame = PLACES[["lat", "lon"]].set_axis(names, axis=1)
    assert cd.geometric_median(frame, sphere=True).x.tolist() == [20, 0]
    assert cd.geometric_median(frame).x.tolist() == [0, 20]
    assert cd.geometric_median_many(frame, sphere=True).x.tolist() == [20, 0]
    for groups in ([frame, PLACES], [frame, frame[1:2]]):
        assert cd.geometric_median_many(groups, sphere=True).x.tolist() == [[20, 0]] * 2


def test_other_names_leave_the_order():
    for names in [(0, 1), ("flat", "along"), ("lon", "lat")]:
        frame = PLACES.set_axis(names, axis=1)
        assert cd.geometric_median(frame, sphere=True).x.tolist() == [20, 0]
    with pytest.raises(ValueError, match="both named like a latitude"):
        cd.geometric_median(PLACES.set_axis(["lat1", "lat2"], axis=1), sphere=True)


def test_a_table_of_pyarrow():
    table = pytest.importorskip("pyarrow").table({"lat": [0.0], "lon": [20.0]})
    assert cd.geometric_median(table, sphere=True).x.tolist() == [20, 0]


def test_the_picture_follows_the_names():
    frame = PLACES[["lat", "lon"]]
    ax = cd.plot.median(cd.geometric_median(frame, sphere=True), frame, sphere=True)
    np.testing.assert_allclose(ax.collections[0].get_offsets(), PLACES)
    pyplot.close("all")


def test_nullable_columns():
    frame = pd.DataFrame({"x": [1, 2, 9, None, 9], "y": [0.5, 1, 4.5, 7, 4.5]}).convert_dtypes()
    weights = pd.Series([True, True, True, True, None], dtype="boolean")
    assert cd.geometric_median(frame[:3]).x.tolist() == [2, 1]
    assert cd.geometric_median(frame, weights, nan_policy="omit").x.tolist() == [2, 1]
    batch = cd.geometric_median_many([frame, frame[:3]], [weights, weights[:3]], nan_policy="omit")
    assert batch.x.tolist() == [[2, 1]] * 2
    with pytest.raises(ValueError, match=r"unless nan_policy='omit', but points\[3, 0\] is nan"):
        cd.geometric_median(frame)
