"""`--output` as a point cloud: what survives within a format, and between two."""

import io
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from planefit.cli.output.formats import ROW_WRITERS
from planefit.io.read import parse, read_table
from planefit.io.table import Request
from tests.core.io import samples

laspy = pytest.importorskip("laspy")
pypcd4 = pytest.importorskip("pypcd4")
meshio = pytest.importorskip("meshio")

N = 40
RANDOM = np.random.default_rng(1)
# A floor, with every fifth point above it. The coordinates are exact in float32 and in LAS.
POINTS = np.column_stack([RANDOM.integers(0, 80, (N, 2)) / 8, np.zeros(N)])
ABOVE = np.arange(N) % 5 == 0
POINTS[ABOVE, 2] = 1 + np.arange(N // 5) % 3
COLOURS = RANDOM.integers(0, 256, (N, 3)).astype(np.uint8)
INTENSITY = RANDOM.integers(0, 60000, N).astype(np.uint16)
FLOOR = ("--residual", "l2", "--aggregator", "truncated:threshold=0.1", "--no-prove")
WKT = 'PROJCS["a grid"]'


def ply():
    records = np.rec.fromarrays([*POINTS.T.astype(">f4"), *COLOURS.T, INTENSITY.astype(">u2")])
    return (
        f"ply\nformat binary_big_endian 1.0\ncomment crs Zürich\nelement vertex {N}\n"
        + "".join(f"property float {axis}\n" for axis in "xyz")
        + "".join(f"property uchar {name}\n" for name in ("red", "green", "blue"))
        + "property ushort intensity\nend_header\n"
    ).encode() + records.tobytes()


def pcd():
    # Opaque colours, many of which are NaN as floats.
    packed = COLOURS.astype("<u4") @ np.array([2**16, 2**8, 1], "<u4") | 0xFF000000
    columns = [*POINTS.T.astype("<f4"), packed.astype("<u4"), INTENSITY, *COLOURS.T[:2]]
    return (
        "VERSION 0.7\nFIELDS x y z rgb intensity pair\nSIZE 4 4 4 4 2 1\nTYPE F F F F U U\n"
        f"COUNT 1 1 1 1 1 2\nWIDTH 8\nHEIGHT 5\nVIEWPOINT 1 2 3 0 1 0 0\nPOINTS {N}\nDATA binary\n"
    ).encode() + np.rec.fromarrays(columns).tobytes()


def las(point_format=3, compressed=False):
    header = laspy.LasHeader(point_format=point_format)
    header.scales, header.offsets = np.array([0.125, 0.025, 0.001]), np.array([8.0, -3.0, 0.0])
    scaled = {"scales": np.array([0.1]), "offsets": np.array([1e15])}
    header.add_extra_dim(laspy.ExtraBytesParams("height", "u8", "above ground", **scaled))
    header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(WKT))
    if point_format > 5:
        header.evlrs = laspy.vlrs.vlrlist.VLRList([laspy.VLR("maker", 7, "notes", b"kept")])
    records = laspy.ScaleAwarePointRecord.zeros(N, header=header)
    records.array.view(np.uint8)[:] = RANDOM.integers(0, 256, records.array.nbytes)
    cloud = laspy.LasData(header, records)
    cloud.x, cloud.y, cloud.z = POINTS.T
    cloud.intensity = INTENSITY
    if "red" in records.array.dtype.names:
        cloud.red, cloud.green, cloud.blue = COLOURS.T.astype(np.uint16) * 257
    cloud.write(file := io.BytesIO(), do_compress=compressed)
    return file.getvalue()


def xyz():
    rows = zip(POINTS.tolist(), COLOURS.tolist(), INTENSITY.tolist(), strict=True)
    lines = [" ".join(map(str, [*point, *colour, value])) for point, colour, value in rows]
    return "\n".join(["//X Y Z R G B Intensity", *lines]).encode()


def table(names, *cells):
    rows = zip(["0,0,0", "1,0,0", "0,1,0"], cells, strict=True)
    return "\n".join([f"//X,Y,Z,{names}", *(f"{point},{rest}" for point, rest in rows)]).encode()


def las_without_data():
    cloud = laspy.read(las())
    cloud.add_extra_dim(laspy.ExtraBytesParams("echo", "u2"))
    cloud.write(file := io.BytesIO())
    # The options of that field's description, and its value for no data.
    data, name = bytearray(file.getvalue()), file.getvalue().index(b"echo")
    data[name - 1], data[name + 36] = 1, 99
    return bytes(data)


SOURCES = {"ply": ply, "pcd": pcd, "las": las, "xyz": xyz}


@pytest.fixture
def convert(run, tmp_path):
    def convert(data, source, target, *flags, model=FLOOR):
        (given := tmp_path / f"in.{source}").write_bytes(data)
        result = run("fit", given, *model, "--output", path := tmp_path / f"out.{target}", *flags)
        assert result.code == 0, result.err
        return path, result.err

    return convert


def opened(path):
    """Return a cloud's fields, as its format's library reads them."""
    if path.suffix == ".ply":
        mesh = meshio.read(path)
        return dict(zip("xyz", mesh.points.T, strict=True)) | mesh.point_data
    if path.suffix == ".pcd":
        records = pypcd4.PointCloud.from_path(path).pc_data
        fields = {name: records[name] for name in records.dtype.names}
        if "rgb" in fields:
            parts = np.ascontiguousarray(fields["rgb"]).view(np.uint8).reshape(-1, 4)
            fields |= dict(zip(("blue", "green", "red"), parts.T, strict=False))
        return fields
    if path.suffix == ".xyz":
        names = path.read_text().partition("\n")[0].removeprefix("//").lower().split()
        names = [{"r": "red", "g": "green", "b": "blue"}.get(name, name) for name in names]
        return dict(zip(names, np.loadtxt(path, skiprows=1).T, strict=True))
    cloud = laspy.read(path)
    return {name: np.asarray(cloud[name]) for name in [*"xyz", *cloud.point_format.dimension_names]}


@pytest.mark.parametrize(("source", "target"), list(itertools.product(SOURCES, [*SOURCES, "laz"])))
def test_coordinates_colours_and_intensity_pass_between_any_two_formats(convert, source, target):
    path, _ = convert(SOURCES[source](), source, target, "--keep", "outliers")
    fields = opened(path)
    assert np.column_stack([fields[axis] for axis in "xyz"]) == pytest.approx(POINTS[ABOVE])
    colours = np.column_stack([fields[name] for name in ("red", "green", "blue")])
    deep = target in ("las", "laz") or (source, target) == ("las", "xyz")
    assert np.array_equal(colours, COLOURS[ABOVE].astype(int) * (257 if deep else 1))
    assert np.array_equal(fields["intensity"], INTENSITY[ABOVE])
    assert fields["label"].tolist() == [-1] * ABOVE.sum()
    assert fields["distance"] == pytest.approx(POINTS[ABOVE, 2])
    assert read_table(path).points == pytest.approx(POINTS[ABOVE])


@pytest.mark.parametrize(
    ("point_format", "source", "target"),
    [(1, "las", "laz"), (3, "laz", "las"), (7, "laz", "laz"), (8, "las", "las")],
)
def test_las_keeps_every_bit_of_every_field_and_its_header(convert, point_format, source, target):
    data = las(point_format, source == "laz")
    path, said = convert(data, source, target)
    before, after = laspy.read(data), laspy.read(path)
    for name in before.points.array.dtype.names:
        assert before.points.array[name].tobytes() == after.points.array[name].tobytes(), name
    assert np.array_equal(after.height, before.height)
    assert after.header.are_points_compressed == (target == "laz")
    for name in ("scales", "offsets", "version", "creation_date"):
        assert np.array_equal(getattr(before.header, name), getattr(after.header, name))
    assert after.vlrs.get("WktCoordinateSystemVlr")[0].string == WKT
    assert [record.record_data for record in after.evlrs or ()] == [b"kept"] * (point_format > 5)
    assert np.array_equal(after.label, -ABOVE.astype(int))
    assert "does not hold" not in said


@pytest.mark.parametrize("name", ["ply", "pcd"])
def test_ply_and_pcd_keep_their_fields_types_and_header(convert, name):
    path, said = convert(data := SOURCES[name](), name, name)
    before, after = parse(data, Request()).whole(), read_table(path).whole()
    assert list(after.fields) == [*before.fields, "label", "distance"]
    for field, values in before.fields.items():
        assert after.fields[field].dtype == values.dtype
        assert after.fields[field].tobytes() == values.tobytes()
    kept = "comment crs Zürich" if name == "ply" else "WIDTH 8\nHEIGHT 5\nVIEWPOINT 1.0 2.0 3.0 0.0"
    assert kept.encode() in path.read_bytes()
    assert "does not hold" not in said


@pytest.mark.parametrize(
    ("data", "source", "target", "lost"),
    [
        (las, "las", "ply", "the coordinate system"),
        (pcd, "pcd", "las", "the sensor's viewpoint; the grid of rows and columns"),
        (ply, "ply", "xyz", "the header's comments"),
        (lambda: samples.ply("ascii", faces=True), "ply", "ply", "the 2 'face' elements"),
        (lambda: b"x,y,z,who\n0,0,0,a\n1,0,0,b\n0,1,0,c\n", "csv", "pcd", "the text of 'who'"),
        (lambda: b"0 0 0\n1e7 0 0\n0 0.12345 0\n", "xyz", "las", "digits below 0.01"),
        (lambda: b"0 0 0\n1 0 0\nnan nan nan\n0 1 0\n", "xyz", "las", "1 points that have no"),
        (lambda: table("part", "1_2", "1_3", "2_1"), "csv", "ply", "the text of 'part'"),
        (lambda: table("t", 2**60 + 1, "", 3), "csv", "pcd", "the last digits of 't'"),
        (lambda: table("r,g,b", *["0.5,0,0"] * 3), "csv", "ply", "last 8 bits"),
        (lambda: table("r,g,b", "1,1,1", "0,0,0", "-1,9,9"), "csv", "las", "between 0 and 255"),
        (lambda: las_without_data(), "las", "pcd", "which value of 'echo' means no data"),
        (lambda: xyz().replace(b"R G B Intensity", b"R G x4 B"), "xyz", "ply", "last 8 bits"),
    ],
)
def test_what_is_lost_is_said(convert, data, source, target, lost):
    assert lost in convert(data(), source, target, model=["--residual", "l2"])[1]


@pytest.mark.parametrize(
    ("x", "kind"), [("0.1", "f4"), ("6.123234e-17", "f4"), ("500000.123", "f8")]
)
def test_a_text_keeps_its_declared_type_unless_it_has_more_digits(convert, x, kind):
    points = [[x, 0, 0], [1, 1, 0], [0, 2, 0]]
    path, _ = convert(samples.ply("ascii", points), "ply", "ply", model=["--residual", "l2"])
    written = read_table(path).whole().fields["x"]
    assert (written.dtype, str(written[0])) == (np.dtype(kind), x)


@pytest.mark.parametrize("target", ["csv", "ply", "pcd", "xyz"])
def test_a_row_that_was_not_fitted_is_neither_an_inlier_nor_an_outlier(convert, target):
    data = samples.pcd("binary", np.vstack([[np.nan] * 3, POINTS]))
    counts = {}
    for keep in ("inliers", "outliers", "all"):
        path, _ = convert(data, "pcd", target, "--keep", keep)
        counts[keep] = (
            path.read_text().count("\n") - 1 if target == "csv" else len(opened(path)["x"])
        )
    assert counts == {"inliers": 32, "outliers": 8, "all": 41}


@pytest.mark.parametrize("target", ["ply", "pcd", "laz", "xyz"])
def test_a_second_pass_keeps_the_labels_of_the_first(convert, target):
    first, _ = convert(ply(), "ply", target)
    second, _ = convert(
        first.read_bytes(), target, target, model=["--aggregator", "truncated:threshold=9"]
    )
    fields = opened(second)
    assert np.array_equal(fields["label"], -ABOVE.astype(int))
    assert set(fields["label_2"].tolist()) == {0}


@pytest.mark.parametrize("target", ["ply", "pcd", "las", "laz", "xyz"])
def test_no_outliers_make_an_empty_cloud(convert, target):
    path, said = convert(samples.pcd("ascii", POINTS[~ABOVE]), "pcd", target, "--keep", "outliers")
    assert "0 of 32 rows" in said
    assert path.stat().st_size > 0


def test_a_tables_text_stays_text_in_xyz(convert):
    table = b'x,y,z,=a b\n0,0,0,"=1 + 1"\n1,0,0,\n0,1,0,007\n1,1,0,d\n'
    path, _ = convert(table, "csv", "xyz", model=["--residual", "l2"])
    assert read_table(path).others()["'=a_b"] == ["'=1 + 1", "NA", "007", "d"]


def test_what_cannot_be_written_is_refused_before_the_fit(run, write, tmp_path):
    table = write("a,b\n1,2\n2,3\n4,4\n")
    for flags, why in [
        (["--output", tmp_path / "a.ply"], "has x, y and z, but the fit has 2 columns"),
        (["--keep", "inliers"], "name one with --output"),
        (["--keep", "inlier", "--output", tmp_path / "a.csv"], "inliers"),
    ]:
        result = run("fit", table, *flags)
        assert (result.code, result.out) == (2, "")
        assert why in result.err


def test_a_failed_write_leaves_the_old_file(run, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    (given := tmp_path / "in.las").write_bytes(las())
    (path := tmp_path / "out.laz").write_bytes(b"old")
    monkeypatch.setattr(laspy.LasWriter, "write_points", fail)
    assert run("fit", given, "--output", path).code == 1
    assert (path.read_bytes(), len(list(tmp_path.iterdir()))) == (b"old", 2)


@pytest.mark.filterwarnings("ignore:the PCD file has")
@settings(max_examples=15)
@given(arrays("f8", (4, 3), elements=st.floats(-1e9, 1e9)), st.permutations(["ply", "pcd", "xyz"]))
def test_coordinates_survive_any_chain_of_lossless_formats(tmp_path_factory, points, chain):
    table, folder = parse(samples.npy(points), Request()), tmp_path_factory.mktemp("chain")
    for suffix in chain:
        ROW_WRITERS[f".{suffix}"](str(path := folder / f"a.{suffix}"), table, {})
        table = read_table(path)
    assert np.array_equal(table.points, points)


@pytest.mark.parametrize("count", [1, 2])
def test_a_row_that_is_merely_trimmed_is_kept_as_an_inlier(convert, count):
    points = np.vstack([POINTS[~ABOVE] + [0, 0, 9 * k] for k in range(count)])
    points[:, 2] += np.resize([-0.01, 0.0, 0.01], len(points)) + np.linspace(0, 0.001, len(points))
    points[0, 2] = 4
    model = ["--residual", "l2", "--aggregator", "lts:k=0.9", "--count", count, "--no-prove"]
    path, _ = convert(samples.npy(points), "npy", "ply", "--keep", "inliers", model=model)
    assert opened(path)["z"].tolist() == points[1:, 2].tolist()
    assert set(opened(path)["label"].tolist()) == set(range(count))


@pytest.mark.parametrize("target", ["pcd", "las", "xyz"])
@pytest.mark.parametrize("source", ["pcd", "xyz"])
@pytest.mark.parametrize("start", [1_700_000_000_123_456_789, 2**64 - 3])
def test_a_long_integer_in_a_text_keeps_its_digits(convert, start, source, target):
    head = "FIELDS x y z t\nSIZE 4 4 4 8\nTYPE F F F U\nWIDTH 3\nPOINTS 3\nDATA ascii\n"
    rows = f"0 0 0 {start}\n1 0 0 {start + 1}\n0 1 0 {start + 2}\n"
    data = ((head if source == "pcd" else "x y z t\n") + rows).encode()
    path, said = convert(data, source, target, model=["--residual", "l2"])
    times = read_table(path, keys=["t"]).keys["t"]
    assert list(map(int, times)) == [start, start + 1, start + 2]
    assert "does not hold" not in said


@pytest.mark.parametrize("target", ["ply", "xyz"])
def test_fields_have_the_decimal_mark_of_the_coordinates(convert, target):
    data = b"x;y;z;count;size\n0,5;0;0;1.200;2,5\n1,5;0;0;1.300;1.000,5\n0,5;1;0;12.000;3\n"
    path, said = convert(data, "xyz", target, model=["--residual", "l2"])
    fields = opened(path)
    assert fields["count"].tolist() == [1200, 1300, 12000]
    assert fields["size"].tolist() == [2.5, 1000.5, 3]
    assert "does not hold" not in said
    assert "in 'count', '1.200' is written as 1200" in said
    assert said.count("is written as") == 1


@pytest.mark.parametrize(("target", "white"), [("pcd", 255), ("las", 65535)])
@pytest.mark.parametrize(
    ("odd", "becomes"), [("nan", 0), ("1.02", 1), ("2.5", 1), ("900", 1), ("-0.01", 0), ("inf", 0)]
)
def test_one_odd_colour_leaves_the_others_as_they_are(convert, odd, becomes, target, white):
    data = table("red,green,blue", "0.2,0,0", "1,1,1", f"{odd},0,0")
    path, said = convert(data, "csv", target, model=["--residual", "l2"])
    assert opened(path)["red"].tolist() == [white // 5, white, becomes * white]
    assert "does not hold the colours that are not between 0 and 1\n" in said


@pytest.mark.parametrize(("rows", "red"), [("0 1 1", [0, 255, 255]), ("1 1 40", [1, 1, 40])])
def test_whole_numbers_are_fractions_only_if_none_exceeds_one(convert, rows, red):
    data = table("red,green,blue", *(f"{level},0,1" for level in rows.split()))
    path, _ = convert(data, "csv", "ply", model=["--residual", "l2"])
    assert opened(path)["red"].tolist() == red


@pytest.mark.parametrize(
    ("source", "field", "values"),
    [("xyzrgb", "blue", [51, 255, 0]), ("xyzn", "nz", [0.2, 1, 0]), ("xyz", "x6", [0.2, 1, 0])],
)
def test_a_suffix_says_what_columns_with_no_name_hold(convert, source, field, values):
    data = b"0 0 0 0 0 0.2\n1 0 0 0 0 1\n0 1 0 1 0 0\n"
    path, _ = convert(data, source, "ply", model=["--residual", "l2"])
    assert opened(path)[field].tolist() == values


def test_heights_keep_their_digits_in_a_wide_las(convert):
    path, said = convert(b"0 0 0.1234\n5e5 5e6 300\n5e5 0 1\n", "xyz", "las", model=[])
    assert opened(path)["z"] == pytest.approx([0.1234, 300, 1], abs=1e-9)
    assert "does not hold" not in said


def test_extra_bytes_keep_their_description_and_claim_no_false_range(convert):
    path, _ = convert(data := las_without_data(), "las", "laz")
    before, after = (
        laspy.read(each).vlrs.get("ExtraBytesVlr")[0].extra_bytes_structs for each in (data, path)
    )
    assert list(map(bytes, after[:2])) == list(map(bytes, before))
    assert after[1].no_data[0] == 99
    # With no bit of its options set, a field has neither a range nor a value for "no data".
    assert [(each.name, each.options) for each in after[2:]] == [(b"label", 0), (b"distance", 0)]


@pytest.mark.parametrize("channels", [1, 4])
def test_waveform_fields_are_compressed_exactly_or_not_at_all(run, tmp_path, channels):
    cloud = laspy.read(las(10))
    cloud.scanner_channel = np.random.default_rng(0).integers(0, channels, N)
    cloud.write(given := tmp_path / "in.las")
    result = run("fit", given, *FLOOR, "--output", path := tmp_path / "out.laz")
    if result.code:
        assert channels > 1
        assert "end the name of --output in .las" in result.err
        assert list(tmp_path.iterdir()) == [given]
    else:
        after = laspy.read(path).points.array
        for name in cloud.points.array.dtype.names:
            assert after[name].tobytes() == cloud.points.array[name].tobytes(), name


@pytest.mark.parametrize(("x", "kind"), [(0.125, "f4"), (500000.123, "f8")])
def test_a_pcd_has_doubles_only_if_it_needs_them_and_then_warns(convert, x, kind):
    data = f"{x} 0 0\n1 1 0\n0 2 0\n".encode()
    path, said = convert(data, "xyz", "pcd", model=["--residual", "l2"])
    fields = opened(path)
    assert ([fields[axis].dtype for axis in "xyz"], fields["x"][0]) == ([np.dtype(kind)] * 3, x)
    assert ("x, y, z as doubles" in said) == (kind == "f8")
