"""Small files of each binary format, as bytes."""

import io
import struct
import zipfile

import numpy as np
import pytest

# Exact in float32, and in millimetres.
CLOUD = np.random.default_rng(0).integers(-800, 800, (12, 3)) / 8


def npy(array, **options):
    file = io.BytesIO()
    np.save(file, array, **options)
    return file.getvalue()


def parquet(columns, **options):
    pa = pytest.importorskip("pyarrow")
    file = io.BytesIO()
    pytest.importorskip("pyarrow.parquet").write_table(pa.table(columns), file, **options)
    return file.getvalue()


def workbook(hidden=(), **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def edited(data, old, new):
    source, file = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    parts = {name: source.read(name) for name in source.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(file, "w") as target:
        for name, part in parts.items():
            target.writestr(name, part.replace(old, new))
    return file.getvalue()


def _text(points):
    return "".join(f"7 {x} {y}\t{z} \n" for x, y, z in points).encode()


def _records(points, code):
    records = np.zeros(len(points), [("grey", "u1"), ("xyz", code, 3)])
    records["grey"], records["xyz"] = 7, points
    return records.tobytes()


def ply(form, points=CLOUD, kind="float", faces=False):
    header = (
        f"ply\nformat {form} 1.0\ncomment a test\nelement vertex {len(points)}\n"
        "property uchar grey\n" + "".join(f"property {kind} {axis}\n" for axis in "xyz")
    )
    order = ">" if "big" in form else "<"
    code = order + ("f4" if kind == "float" else "f8")
    body = _text(points) if form == "ascii" else _records(points, code)
    if faces:
        header += "element face 2\nproperty list uchar int vertex_indices\n"
        mixed = struct.pack(f"{order}B3iB4i", 3, 0, 1, 2, 4, 0, 1, 2, 3)
        body += b"3 0 1 2\n4 0 1 2 3\n" if form == "ascii" else mixed
    return f"{header}end_header\n".encode() + body


def pcd(form, points=CLOUD):
    n = len(points)
    header = (
        "# .PCD v0.7\nVERSION 0.7\nFIELDS grey x y z\nSIZE 1 4 4 4\nTYPE U F F F\nCOUNT 1 1 1 1\n"
        f"WIDTH {n}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {n}\nDATA {form}\n"
    )
    body = _text(points) if form == "ascii" else _records(points, "<f4")
    if form == "binary_compressed":
        pytest.importorskip("lzf")
        raw = bytes([7] * n) + points.T.astype("<f4").tobytes()
        # LZF's runs of literal bytes.
        runs = [raw[start : start + 32] for start in range(0, len(raw), 32)]
        packed = b"".join(bytes([len(run) - 1]) + run for run in runs)
        body = struct.pack("<II", len(packed), len(raw)) + packed
    return header.encode() + body


def las(compressed, points=CLOUD, offsets=(0, 0, 0), point_format=1):
    laspy = pytest.importorskip("laspy")
    pytest.importorskip("lazrs")
    header = laspy.LasHeader(point_format=point_format)
    header.scales, header.offsets = np.full(3, 0.001), np.array(offsets, float)
    header.add_extra_dim(laspy.ExtraBytesParams("height", "u2"))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = points.T
    cloud.return_number = np.ones(len(points), np.uint8)
    cloud.intensity = np.arange(len(points))
    file = io.BytesIO()
    cloud.write(file, do_compress=compressed)
    return file.getvalue()


CLOUDS = {
    "ascii ply": lambda: ply("ascii"),
    "little-endian ply": lambda: ply("binary_little_endian"),
    "big-endian ply": lambda: ply("binary_big_endian", kind="double"),
    "ascii pcd": lambda: pcd("ascii"),
    "binary pcd": lambda: pcd("binary"),
    "compressed pcd": lambda: pcd("binary_compressed"),
    "las": lambda: las(False),
    "laz": lambda: las(True),
    "layered laz": lambda: las(True, point_format=6),
}
FILES = CLOUDS | {
    "npy": lambda: npy(CLOUD),
    "parquet": lambda: parquet(dict(zip("xyz", CLOUD.T, strict=True))),
    "xlsx": lambda: workbook(data=[list("xyz"), *CLOUD.tolist()]),
}
