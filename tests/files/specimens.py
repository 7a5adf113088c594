"""One weighted graph in every format, written by scipy and networkx where they can."""

import io
import json

import networkx as nx
import numpy as np
import scipy.io
import scipy.sparse as sp

ADJACENCY = np.array([[0, 2, 5, 0], [2, 0, 3, 0], [5, 3, 0, 7], [0, 0, 7, 0]], dtype=float)
LAPLACIAN = np.diag(ADJACENCY.sum(axis=1)) - ADJACENCY


def written(write, *arguments, **options):
    stream = io.BytesIO()
    write(stream, *arguments, **options)
    return stream.getvalue()


_SPARSE = sp.csc_array(ADJACENCY)
_GRAPH = nx.from_numpy_array(ADJACENCY, nodelist=[1, 2, 3, 4])
_PROBLEM = {"title": "x", "Zeros": sp.csc_array((4, 4)), "A": _SPARSE, "id": 3, "aux": {"coord": np.ones((4, 2))}}
SPECIMENS = {
    "a.txt": b"# Nodes: 4 Edges: 4\n1 2 2\n1 3 5\n2 3 3\n3 4 7\n",
    "a.csv": b'source,target,weight\n1,2,2\n"1",3,5.0\n2,3,3\n3,4,7\n',
    "a.konect": b"% sym posweighted\n% 4 4 4\n1\t2\t2\n1\t3\t5\n2\t3\t3\n3\t4\t7\n",
    "a.graph": b"4 4 1\n2 2 3 5\n1 2 3 3\n1 5 2 3 4 7\n3 7\n",
    "a.gr": b"c roads\np sp 4 5\na 1 2 2\na 2 1 2\na 1 3 5\na 2 3 3\na 3 4 7\n",
    "a.mtx": written(scipy.io.mmwrite, _SPARSE),
    "dense.mtx": written(scipy.io.mmwrite, ADJACENCY, symmetry="general"),
    "a.graphml": "\n".join(nx.generate_graphml(_GRAPH)).encode(),
    "a.gml": "\n".join(nx.generate_gml(_GRAPH)).encode(),
    "a.json": json.dumps(nx.node_link_data(_GRAPH, edges="links")).encode(),
    "a.net": b'*Vertices 4\n1 "1" 0.1 0.2\n*Edges\n1 2 2\n1 3 5\n*Arcs\n2 3 3\n3 4 7\n',
    "a.rsa": b"title\n3 1 1 1 0\nRSA 4 4 4 0\n(5I2) (4I2) (4E8.1)\n 1 3 4 5 5\n 2 3 3 4\n"
    b" 2.0E+00 5.0E+00 3.0E+00 7.0E+00\n",
    "square.csv": b"id,1,2,3,4\n1,0,2,5,0\n2,2,0,3,0\n3,5,3,0,7\n4,0,0,7,0\n",
    "lines.csv": b"name,bus0,bus1,weight\n1,1,2,2\n2,1,3,5\n3,2,3,3\n4,3,4,7\n",
    "a.npy": written(np.save, ADJACENCY),
    **{f"{name}.npz": written(sp.save_npz, _SPARSE.asformat(name)) for name in ("csr", "csc", "coo", "dia")},
    "bsr.npz": written(sp.save_npz, _SPARSE.tobsr((2, 2))),
    "a.mat": written(scipy.io.savemat, {"W": _SPARSE, "n": 4, "b": np.ones(4)}),
    "dense.mat": written(scipy.io.savemat, {"W": ADJACENCY.astype(np.uint8)}),
    "problem.mat": written(scipy.io.savemat, {"Problem": _PROBLEM}),
    "packed.mat": written(scipy.io.savemat, {"Problem": _PROBLEM}, do_compression=True),
}

_POINTS = b"0 0 0\n1 0 0\n1 1 0.5\n0 1 0\n"
_PLY = b"element vertex 4\nproperty float x\nproperty float y\nproperty float z\nelement face 2\n"
_PLY += b"property list uchar int vertex_indices\nend_header\n"
SHAPES = {
    "a.obj": b"v 0 0 0\nv 1 0 0\nv 1 1 0.5\nv 0 1 0\nf 1 2 3\nf 1/1 -2 4\n",
    "a.off": b"OFF\n4 2 0\n" + _POINTS + b"3 0 1 2\n3 0 2 3\n",
    "a.ply": b"ply\nformat ascii 1.0\n" + _PLY + _POINTS + b"3 0 1 2\n3 0 2 3\n",
    "a.stl": bytes(80) + b"\1\0\0\0" + np.eye(4, 3, -1, "<f4").tobytes() + bytes(2),
    "a.asc": b"ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 30\nNODATA_value -9\n1 3 -9\n1 1 5\n",
}
