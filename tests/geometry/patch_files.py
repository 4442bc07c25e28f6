"""Files of several patches in every format, written from the formats' descriptions."""

import io
import itertools

import h5py
import numpy as np

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
CORNERS = {2: SQUARE, 3: [(*corner, z) for z in (0, 1) for corner in SQUARE]}
EDGES = {2: [(0, 1), (1, 2), (3, 2), (0, 3)]}
EDGES[3] = [*EDGES[2], (4, 5), (5, 6), (7, 6), (4, 7), (0, 4), (1, 5), (2, 6), (3, 7)]
FACES = {2: [], 3: [(3, 2, 1, 0), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7), (4, 5, 6, 7)]}


def line(values):
    return " ".join(map(str, np.ravel(values).tolist()))


class Blocks:
    """A block of cells, each one Bezier patch with its axes swapped and reversed at random.

    All share one lattice of control points, where `nets` hold the places of each patch's points.
    The wall is the side of the block where the first lattice index is 0, and the region is the last patch.
    """

    def __init__(self, cells, degree, seed=0):
        rng = np.random.default_rng(seed)
        self.n, self.degree = len(cells), degree
        lattice = np.moveaxis(np.indices([degree * count + 1 for count in cells]), 0, -1)
        self.points = lattice.reshape(-1, self.n) + rng.uniform(-0.1, 0.1, (lattice[..., 0].size, self.n))
        self.weights = rng.uniform(0.9, 1.1, len(self.points))
        places = np.arange(len(self.points)).reshape(lattice.shape[:-1])
        self.nets = []
        for cell in np.ndindex(*cells):
            net = places[tuple(slice(degree * i, degree * (i + 1) + 1) for i in cell)]
            self.nets.append(np.flip(net.transpose(rng.permutation(self.n)), np.flatnonzero(rng.random(self.n) < 0.5)))
        self.knots = line([0] * (degree + 1) + [1] * (degree + 1))
        faces = {}
        for patch, axis, side in np.ndindex(len(self.nets), self.n, 2):
            faces.setdefault(frozenset(self.nets[patch].take(-side, axis).flat), []).append((patch, axis, side))
        self.interfaces = [pair for pair in faces.values() if len(pair) == 2]
        self.wall = {found[0] for members, found in faces.items() if max(members) < places[0].size}
        self.vertices = rng.permutation(places[(slice(None, None, degree),) * self.n].ravel()).tolist()

    def rows(self, net, weighted):
        order = net.ravel("F")
        return np.c_[self.points[order] * (self.weights[order, None] if weighted else 1), self.weights[order]]

    def geopdes(self, version="2.1"):
        n, count, joins = self.n, len(self.nets), len(self.interfaces)
        header = {"2.1": [n, self.points.shape[1], count, joins, 1], "0.7": [n, count, joins, 1]}
        text = [f"# nurbs mesh v.{version}", line(header.get(version, [n, count, joins]))]
        for number, net in enumerate(self.nets, 1):
            text += [f"PATCH {number}"] * (version == "2.1")
            text += [line([self.degree] * n), line(net.shape), *[self.knots] * n, *map(line, self.rows(net, True).T)]
        for number, pair in enumerate(self.interfaces, 1):
            text += [f"INTERFACE {number}", *(_side(face, 1) for face in pair), line([1] * (2 * n - 3))]
        text += ["Ceramic", str(count)] * (version != "0.6")
        text += ["BOUNDARY 1 (Inlet)", str(len(self.wall)), *(_side(face, 1) for face in self.wall)]
        return "\n".join(text) + "\n"

    def gismo(self):
        n, text = self.n, []
        for number, net in enumerate(self.nets, 10):
            rows, vector = self.rows(net, False), f'<KnotVector degree="{self.degree}">{self.knots}</KnotVector>'
            axes = "".join(f'<Basis type="BSplineBasis" index="{axis}">{vector}</Basis>' for axis in range(n))
            text.append(
                f'<Geometry type="TensorNurbs{n}" id="{number}"><Basis type="TensorNurbsBasis{n}">\n'
                f'<Basis type="TensorBSplineBasis{n}">{axes}</Basis>\n<weights>{line(rows[:, -1])}</weights></Basis>\n'
                f'<coefs geoDim="{rows.shape[1] - 1}">{line(rows[:, :-1])}</coefs></Geometry>'
            )
        joins = (f"{_side(a, 10)} {_side(b, 10)} {line([0] * 2 * n)}" for a, b in self.interfaces)
        text += [
            f'<MultiPatch parDim="{n}" id="0">\n<patches type="id_range">10 {9 + len(self.nets)}</patches>',
            f"<interfaces>{' '.join(joins)}</interfaces>",
            f'<boundary name="Inlet">{" ".join(_side(face, 10) for face in self.wall)}</boundary></MultiPatch>',
        ]
        return "\n".join(["<xml>", *text, "</xml>\n"])

    def gotools(self):
        text = []
        for net in self.nets:
            text += [f"{200 if self.n == 2 else 700} 1 0 0", f"{self.points.shape[1]} 1"]
            text += [line([self.degree + 1] * 2), self.knots] * self.n + list(map(line, self.rows(net, True)))
        return "\n".join(text) + "\n"

    def psydac(self, record="- axis: '{1}'\n  ext: '{2}'\n  name: \\Inlet\n  patch: part_{0}\n"):
        def face(patch, axis, side):
            return record.format(patch, axis, 2 * side - 1)

        patches = "".join(f"- name: part_{i}\n  mapping_id: mapping_{i}\n" for i in range(len(self.nets)))
        joins = "".join(f"  {a[0]}|{b[0]}:\n{face(*a)}{face(*b)}" for a, b in self.interfaces).replace("\n-", "\n  -")
        walls = "".join(face(*member) for member in self.wall)
        with h5py.File(stream := io.BytesIO(), "w") as file:
            file["geometry.yml"] = np.bytes_(f"ldim: {self.n}\npatches:\n{patches}")
            file["topology.yml"] = np.bytes_(f"boundary:\n{walls}connectivity:\n{joins}dim: '{self.n}'\n")
            for number, net in enumerate(self.nets):
                group = file.create_group(f"mapping_{number}")
                group.attrs["degree"] = [self.degree] * self.n
                group.update(points=self.points[net], weights=self.weights[net])
                group.update({f"knots_{axis}": np.array(self.knots.split(), float) for axis in range(self.n)})
        return stream.getvalue()

    def mfem_patches(self):
        text = [*self._mfem_topology([]), "patches"]
        for net in self.nets:
            text += ["knotvectors", str(self.n), *[f"{self.degree} {self.degree + 1} {self.knots}"] * self.n]
            text += ["dimension", str(self.points.shape[1]), "controlpoints", *map(line, self.rows(net, True))]
        return "\n".join(text) + "\n"

    def mfem_nodes(self, listed=True):
        """Nodes are found by walking the lattice, where the place is linear in the position."""
        n, degree, number = self.n, self.degree, {place: i for i, place in enumerate(self.vertices)}

        def inside(origin, *ends):
            steps = [(end - origin) // degree for end in ends[::-1]]
            return [origin + np.dot(steps, counts) for counts in itertools.product(range(1, degree), repeat=len(ends))]

        elements = [self._corners(net) for net in self.nets]
        edges = list(dict.fromkeys(tuple(sorted((c[a], c[b]))) for c in elements for a, b in EDGES[n]))
        edges = edges[::-1] if listed else edges
        faces = {}
        for c, face in itertools.product(elements, FACES[n]):
            faces.setdefault(frozenset(c[i] for i in face), [c[face[0]], c[face[1]], c[face[3]]])
        parts = [sorted(edge, key=number.get) for edge in edges] + list(faces.values())
        parts += [[c[i] for i in (0, 1, 3, 4)[: n + 1]] for c in elements]
        order = self.vertices + [place for part in parts for place in inside(*part)]
        vectors = 1 if listed else n * len(elements)
        text = self._mfem_topology([f"0 {number[a]} {number[b]}" for a, b in edges] if listed else [])
        text += ["knotvectors", str(vectors), *[f"{degree} {degree + 1} {self.knots}"] * vectors]
        text += ["weights", line(self.weights[order]), "FiniteElementSpace", "FiniteElementCollection: NURBS"]
        text += [f"VDim: {self.points.shape[1]}", "Ordering: 1", *map(line, self.points[order])]
        return "\n".join(text) + "\n"

    def _corners(self, net):
        return [int(net[tuple(-side for side in corner)]) for corner in CORNERS[self.n]]

    def _mfem_topology(self, edges):
        n, number = self.n, {place: i for i, place in enumerate(self.vertices)}
        text = ["MFEM NURBS mesh v1.0", "dimension", str(n), "elements", str(len(self.nets))]
        for net in self.nets:
            text.append(line([5 if net is self.nets[-1] else 1, 2 * n - 1, *map(number.get, self._corners(net))]))
        text += ["boundary", str(len(self.wall))]
        for patch, axis, side in self.wall:
            face = self.nets[patch].take(-side, axis)
            ring = face[[0, -1]] if n == 2 else face[[0, -1, -1, 0], [0, 0, -1, -1]]
            text.append(line([7, 2 * n - 3, *map(number.get, ring)]))
        return [*text, "edges", str(len(edges)), *edges, "vertices", str(len(number))]


def _side(face, first):
    return f"{face[0] + first} {2 * face[1] + face[2] + 1}"
