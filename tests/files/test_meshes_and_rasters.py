"""Meshes against finite elements, and rasters against networkx."""

import itertools
import warnings

import networkx as nx
import numpy as np
import pytest
from saving import edges, read, refused, save
from specimens import SHAPES, written

import lapsolver
from lapsolver import InputError
from lapsolver._files import read_vector
from lapsolver._files.formats import esri
from lapsolver._files.found import Grid
from lapsolver._files.output import write_raster
from lapsolver._files.source import Source
from lapsolver._systems.raster import current_through

POINTS = np.array([[0, 0, 0], [4, 0, 0], [2, 0.5, 0.25], [2, -0.5, 1], [5, 2, 0]])
FACES = np.array([[0, 1, 2], [0, 3, 1], [1, 4, 2]])


def finite_elements(points, faces):
    """The integrals of the hat functions' gradients against each other, and of the functions."""
    stiffness, mass = np.zeros((len(points),) * 2), np.zeros(len(points))
    for face in faces:
        sides = points[face[1:]] - points[face[0]]
        area, gradients = np.linalg.det(sides @ sides.T) ** 0.5 / 2, np.linalg.pinv(sides) @ [[-1, 1, 0], [-1, 0, 1]]
        stiffness[np.ix_(face, face)] += area * gradients.T @ gradients
        mass[face] += area / 3
    return stiffness, mass


@pytest.mark.parametrize("scale", [1, 1e-100, 1e100])
def test_the_mesh_builder(scale):
    (L, mass), (stiffness, areas) = lapsolver.mesh_laplacian(POINTS * scale, FACES), finite_elements(POINTS, FACES)
    assert L[0, 1] > 0 and np.allclose(L.toarray(), stiffness) and np.allclose(mass / scale**2, areas)


def test_faulty_meshes():
    with pytest.warns(UserWarning, match="without area"):
        L, _ = lapsolver.mesh_laplacian(POINTS, [*FACES, [0, 0, 1]])
    assert np.allclose(L.toarray(), finite_elements(POINTS, FACES)[0])
    for points, faces in [(POINTS, FACES + 1), (POINTS, FACES - 1), (POINTS * np.nan, FACES), (POINTS, FACES.T[:, :2])]:
        with pytest.raises(InputError):
            lapsolver.mesh_laplacian(points, faces)


@pytest.mark.parametrize("kind", ["obj", "off", "ply", "ply ascii", "stl", "stl_ascii"])
def test_mesh_files(tmp_path, kind):
    trimesh = pytest.importorskip("trimesh")
    kind, *encoding = kind.split()
    mesh = trimesh.Trimesh(POINTS, FACES, process=False)
    content = mesh.export(file_type=kind, **dict(zip(["encoding"], encoding, strict=False)))
    name = f"a.{kind[:3]}"
    graph, (stiffness, mass) = read(tmp_path, content, name), finite_elements(POINTS, FACES)
    assert graph.nodes[0] == (kind == "obj") and np.array_equal(graph.positions, POINTS)
    assert np.allclose(graph.matrix.toarray(), stiffness) and np.allclose(graph.mass, mass)
    content = content.encode() if isinstance(content, str) else content
    refused(
        tmp_path,
        content[:-3] if b"\0" in content else content.rstrip()[: -2 - 20 * (kind[0] == "s")],
        "truncated",
        name,
    )


def test_obj_keeps_its_numbers_and_splits_polygons(tmp_path):
    text = "v 9 9 9\nv 0 0 0\nv 2 0 0 1\nv 2 1 0\nv 0 1 0\nvt 0 0\nusemtl a\nf 2/1/1 3//1 \\\n -2 -1 # a quad\n"
    graph = read(tmp_path, text, "a.obj")
    assert edges(graph) == {(2, 3): 0.25, (3, 4): 1, (4, 5): 0.25, (2, 5): 1} and graph.mass.sum() == pytest.approx(2)


def lattice(image, neighbours):
    graph = nx.Graph()
    graph.add_nodes_from(map(tuple, np.argwhere(image > 0).tolist()))
    for a, b in itertools.combinations(graph, 2):
        if (distance := np.hypot(a[0] - b[0], a[1] - b[1])) < (1.1 if neighbours == 4 else 1.5):
            graph.add_edge(a, b, weight=(image[a] + image[b]) / 2 / distance)
    return graph


@pytest.mark.parametrize("neighbours", [4, 8])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (7, 11)])
def test_the_raster_builder(shape, neighbours):
    random = np.random.default_rng(3)
    image = random.choice([np.nan, 0, 1, 2.5, 7], shape)
    image[0, 0] = 1
    L, cells = lapsolver.raster_laplacian(np.asfortranarray(image), neighbours=neighbours)
    graph = lattice(image, neighbours)
    assert [divmod(cell, shape[1]) for cell in cells] == list(graph) and L.data.all()
    assert np.allclose(L.toarray(), nx.laplacian_matrix(graph).toarray())
    x = random.random(cells.size)
    flows = L.toarray() * (x - x[:, None])
    assert np.allclose(current_through(L, x), np.maximum(flows.clip(0).sum(axis=1), (-flows).clip(0).sum(axis=1)))


def test_faulty_rasters():
    assert lapsolver.raster_laplacian(np.ma.masked_equal([[1, -9, 2]], -9))[1].tolist() == [0, 2]
    for image, neighbours in [([[1, -9]], 4), ([[1, np.inf]], 4), ([1, 2], 4), ([[1, 2]], 6), ([[1j]], 4)]:
        with pytest.raises(InputError):
            lapsolver.raster_laplacian(image, neighbours=neighbours)


HEAD = "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 30\n"
HABITAT = {(0, 1): 2, (0, 3): 1, (1, 4): 2, (3, 4): 1, (4, 5): 3}


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "NODATA_value -9999\n1 3 -9999\n1 1 5\n",
        HEAD.upper() + "1 3\n-9999 1 1\n5",
        HEAD + "NODATA_value -3.4028234663852886e+38\n1,0 3 -3,402823e+38\n1 1 5,00\n",
        HEAD.replace("corner 10", "center 25").replace("corner 20", "center 35") + "nodata_value nan\n1 3 nan 1 1 5",
    ],
)
def test_ascii_grids(tmp_path, text):
    graph = read(tmp_path, text)
    assert (graph.format, edges(graph), graph.grid.place) == ("asc", HABITAT, (10, 80, 30, 30))
    assert edges(read(tmp_path, text, weights="resistance"))[4, 5] == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("dtype", "no_data", "compression"), [("u1", 255, "lzw"), ("f4", -3.4e38, "zlib"), ("i2", -1, None)]
)
def test_geotiff_keeps_its_georeference(tmp_path, dtype, no_data, compression):
    tifffile = pytest.importorskip("tifffile")
    pytest.importorskip("imagecodecs")
    place = {33550: (30.0, 30.0, 0.0), 33922: (0.0, 0.0, 0.0, 10.0, 80.0, 0.0), 34735: (1, 1, 0, 1, 3072, 0, 1, 32632)}
    tags = [(code, "H" if code == 34735 else "d", len(value), value, True) for code, value in place.items()]
    tags += [(34737, "s", 0, "UTM 32N|", True), (42113, "s", 0, str(no_data), True)]
    image = np.array([[1, 3, no_data], [1, 1, 5]], dtype)
    content = written(tifffile.imwrite, image, compression=compression, extratags=tags)
    graph = read(tmp_path, content, "a.tif")
    assert edges(graph) == HABITAT
    for name in ("x.tif", "x.asc", "x.tif.gz"):
        write_raster(tmp_path / name, graph.grid, graph.nodes, [graph.nodes / 3])
        assert np.array_equal(read_vector(tmp_path / name, graph.nodes, grid=graph.grid), graph.nodes / 3)
    with tifffile.TiffFile(tmp_path / "x.tif") as file:
        found = {tag.code: tag.value for tag in file.pages.first.tags}
        assert (place | {34737: "UTM 32N|"}).items() <= found.items() and np.isnan(file.asarray()[0, 2])
    assert (tmp_path / "x.asc").read_text().split()[1:10:2] == ["3", "2", "10.0", "20.0", "30.0"]
    refused(tmp_path, content[:-2], "truncated", "a.tif")


def test_tiffs_that_cannot_be_used(tmp_path):
    tifffile = pytest.importorskip("tifffile")
    refused(tmp_path, written(tifffile.imwrite, np.ones((4, 4, 3), "u1")), "one band", "a.tif")
    with tifffile.TiffFile(
        save(tmp_path, written(tifffile.imwrite, np.ones((4, 4)), metadata=None)), mode="r+"
    ) as file:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages.first.tags[name].overwrite(10**6)
    refused(tmp_path, (tmp_path / "graph.txt").read_bytes(), "limit", "a.tif")


def test_values_on_cells(tmp_path):
    graph = read(tmp_path, HEAD + "1 3 -9999\n1 1 5\n")

    def values(text, **options):
        return read_vector(save(tmp_path, text, "b"), graph.nodes, grid=graph.grid, **options).tolist()

    assert values(HEAD + "1 0 0\n-9999 0 -1\n") == values("row,col,amps\n0,0,1\n1,2,-1\n") == [1, 0, 0, 0, -1]
    assert np.isnan(values(HEAD + "1 0 -9999\n-9999 0 -1\n", missing=np.nan)).tolist() == [0, 0, 1, 0, 0]
    with pytest.warns(UserWarning, match="row 0, column 2 has no data"):
        values(HEAD + "1 0 4\n0 0 -1\n")
    for text, match in [(HEAD.replace("10", "70") + "1 " * 6, "corner"), ("row,col,b\n0,3,1\n", "no row 0, column 3")]:
        with pytest.raises(InputError, match=match):
            values(text)


@pytest.mark.parametrize("digits", [17, 9])
@pytest.mark.parametrize("widest", [200, 300])
def test_the_kernels_print_and_scan_a_grid_as_python_does(tmp_path, monkeypatch, digits, widest):
    random = np.random.default_rng(0)
    image = random.normal(size=(60, 50)) * 10.0 ** random.integers(-widest, widest, (60, 50))
    image[0, :8] = 0, np.nan, 1, 10, 0.1, 1 - 2**-53, 1e23, -999.9999999999999
    expected = np.array([float(f"{x:.{digits - 1}e}") for x in image.ravel()]).reshape(image.shape)
    monkeypatch.setattr(esri, "_COMPILED_CELLS", 1000)
    write_raster(tmp_path / "x.asc", Grid(image.shape, None), np.arange(image.size), [image.ravel()], digits)
    printed = np.loadtxt(tmp_path / "x.asc", skiprows=6)
    assert np.array_equal(printed, np.nan_to_num(expected, nan=-9999))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.array_equal(esri.read_image(Source(tmp_path / "x.asc"))[0], expected, equal_nan=True)


@pytest.mark.parametrize(
    ("name", "content", "match"),
    [
        ("a.asc", HEAD + "1 3 1\n1 1", "truncated"),
        ("a.asc", HEAD + "1 3 1\n1 x 1", "line 7: 'x'"),
        ("a.asc", HEAD + "1 3 1\n1 -5 1", "row 1, column 1 is -5"),
        ("a.asc", "ncols 1000000\nnrows 1000000\n1 2\n", "limit"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\n", "no faces"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 1000000000000000000000\n", "line 4.*not a vertex"),
        ("a.off", "OFF\n1000000000000 1 0\n0 0 0\n", "line 2.*limit"),
        ("a.ply", SHAPES["a.ply"].replace(b"vertex 4", b"vertex 1000000000000"), "limit"),
        ("a.ply", SHAPES["a.ply"].replace(b"face 2", b"face 1000000000"), "truncated"),
        ("a.stl", bytes(80) + b"\xff\xff\xff\xff" + bytes(50), "4,294,967,295 triangles"),
    ],
)
def test_refusals(tmp_path, name, content, match):
    if name.endswith("stl"):
        pytest.importorskip("trimesh")
    refused(tmp_path, content, match, name)


def test_a_binary_stl_may_end_in_padding_but_not_in_a_further_triangle(tmp_path):
    content = pytest.importorskip("trimesh").Trimesh(POINTS, FACES, process=False).export(file_type="stl")
    graph = read(tmp_path, content + bytes(49), "a.stl")
    assert np.allclose(graph.matrix.toarray(), finite_elements(POINTS, FACES)[0])
    refused(tmp_path, content + content[-50:], "damaged", "a.stl")
