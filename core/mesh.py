"""The plain data: what each kind of array holds, checks of a caller's arrays, and `Mesh`."""

from array import array as word_array
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import native
from .native import calls

Array = NDArray[Any]  # only where the type of its values comes from a file or from Blender
Integers = NDArray[np.integer]
Floats = NDArray[np.floating]
Bytes = NDArray[np.uint8]
Mask = NDArray[np.bool_]
Triangles = Integers  # (n, 3) vertex numbers
Positions = Floats  # (vertices, 3)
Order = Integers  # from new to old: `items[order]` is the result
Remap = Integers  # from old to new: `remap[indices]` are the new indices
FacePairs = Integers  # (n, 2): each row (a, b) says that face a is drawn before face b

MAX_TRIANGLES = 100_000_000
MAX_INDEX = 2**32 - 1
FITS_PROCESSOR_CACHE = 250_000  # triangles
FEW_ROWS = 4096
UINT32, INT32, FLOAT32 = map(np.dtype, ("u4", "i4", "f4"))
FAR_OUT = 64  # times its own size


def whole_number(value: object, name: str, least: int, most: int = MAX_INDEX) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not least <= value <= most:
        raise ValueError(f"{name} must be from {least:,} to {most:,}, not {value:,}")
    return int(value)


def integer_array(values: ArrayLike, name: str) -> Integers:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of integers: {error}") from None
    if array.size == 0:
        return array if array.dtype.kind in "iu" else array.astype(np.uint32)
    if array.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integers, not {array.dtype}")
    return array


def check_size(triangle_count: int) -> None:
    if triangle_count > MAX_TRIANGLES:
        raise ValueError(
            f"{triangle_count:,} triangles are past the limit of {MAX_TRIANGLES:,}; split the mesh"
        )


def index_limit(indices: Integers, name: str) -> int:
    """One more than the highest index."""
    if indices.size == 0:
        return 0
    if indices.dtype.kind == "i" and indices.min() < 0:
        raise ValueError(f"{name} must hold no negative index, but holds {indices.min()}")
    return int(indices.max()) + 1


def checked_triangles(triangles: ArrayLike) -> tuple[Triangles, int]:
    """`triangles` as an (n, 3) array of non-negative integers, and one more than the highest."""
    array = integer_array(triangles, "triangles")
    if array.shape == (0,):
        array = array.reshape(0, 3)
    if array.ndim != 2 or array.shape[1] != 3:
        raise ValueError(f"triangles must have shape (n, 3), not {array.shape}")
    check_size(len(array))
    return array, index_limit(array, "triangles")


def as_uint32(array: Integers) -> NDArray[np.uint32]:
    """In native byte order, aligned and contiguous; the values are known to fit."""
    if array.dtype == INT32:
        array = array.view(UINT32)
    return cast("NDArray[np.uint32]", for_kernel(array, UINT32))


def for_kernel(array: Array, dtype: np.dtype[Any]) -> Array:
    """Of that type, aligned and contiguous. It is copied only if it must be."""
    flags = array.flags
    if array.dtype == dtype and flags.c_contiguous and flags.aligned:
        return array
    return np.array(array, dtype, order="C")


def checked_indices(triangles: ArrayLike) -> NDArray[np.uint32]:
    """`triangles` as a GPU's index buffer, for where the vertex numbers themselves matter."""
    array, limit = checked_triangles(triangles)
    if limit - 1 > MAX_INDEX:
        raise ValueError(f"index {limit - 1:,} does not fit the 32 bits of an index buffer")
    return as_uint32(array)


def near_origin(points: Array) -> Positions:
    """The (n, 3) points in single precision. Survey data lies too far out for that precision, so
    it is moved: the middle of its bounds, which no order changes, becomes the origin."""
    points = points.astype(np.float64, copy=False)
    columns = (column[np.isfinite(column)] for column in points.T)
    bounds = [(each.min(initial=np.inf), each.max(initial=-np.inf)) for each in columns]
    lowest, highest = np.transpose(bounds)
    with np.errstate(all="ignore"):
        middle = np.nan_to_num(lowest / 2 + highest / 2)
        is_far = abs(middle).max() > FAR_OUT * (highest - lowest).max()
        return (points - middle if is_far else points).astype(np.float32)


def ranges(starts: Integers, counts: Integers) -> Integers:
    """The concatenation of `arange(start, start + count)` for each pair."""
    counts = counts.astype(np.intp, copy=False)
    result = np.repeat(starts - (np.cumsum(counts) - counts), counts)
    result += np.arange(len(result))
    return result


def gather(rows: Array, numbers: Integers) -> Array:
    """`rows[numbers]`. On many, the kernel is several times quicker than numpy."""
    if numbers.size > FEW_ROWS and numbers.itemsize == 4 and native.available():
        rows = for_kernel(rows, rows.dtype)
        result = np.empty((*numbers.shape, *rows.shape[1:]), rows.dtype)
        if calls.call(
            "gather", rows, len(rows), rows[:1].nbytes, as_uint32(numbers), numbers.size, result
        ):
            return result
    return rows.take(numbers, axis=0)


def distinct(values: Integers) -> Integers:
    """As `np.unique`, whose first call imports as much code as a small file takes to order."""
    rising = np.sort(values, axis=None)
    return np.append(rising[:1], rising[1:][rising[1:] != rising[:-1]])


def is_rising(numbers: Integers) -> bool:
    return not np.count_nonzero(numbers[1:] <= numbers[:-1])


def starts_of(counts: Integers) -> Integers:
    """Where each of several runs begins, and then where the last one ends."""
    return np.append(0, np.cumsum(counts, dtype=np.int64))


def is_among(labels: Integers, wanted: Collection[int]) -> Mask:
    """As `np.isin`, which takes long even over one value."""
    return labels == next(iter(wanted)) if len(wanted) == 1 else np.isin(labels, list(wanted))


def places_by_label(labels: Integers) -> Iterator[tuple[int, Integers]]:
    """Each label, with the places where it stands. Both rise."""
    if not len(labels):
        return
    if labels.min() == labels.max():
        yield int(labels[0]), np.arange(len(labels))
        return
    places = np.argsort(labels, kind="stable")
    for group in np.split(places, np.flatnonzero(np.diff(labels[places])) + 1):
        yield int(labels[group[0]]), group


@dataclass(frozen=True)
class Mesh:
    """Checked triangles, with every index below `vertex_count`, grouped into faces.

    Face f owns `triangles[face_start[f]:face_start[f + 1]]`, never none. Without `face_start`
    each triangle is a face. The `face_pairs` form no cycle.
    """

    triangles: Triangles  # contiguous uint32, as the kernel takes them
    vertex_count: int
    face_start: Integers | None = None  # uint32
    face_pairs: FacePairs | None = None

    @classmethod
    def of(cls, triangles: ArrayLike, face_start: Integers | None = None) -> "Mesh":
        """Sparse vertex numbers are closed up, in their order, to keep memory in proportion."""
        array, limit = checked_triangles(triangles)
        if limit > array.size:
            used, dense = np.unique(array, return_inverse=True)
            array, limit = dense.reshape(-1, 3), len(used)
        if face_start is None or len(face_start) == len(array) + 1:
            return cls(as_uint32(array), limit)
        return cls(as_uint32(array), limit, as_uint32(face_start))

    @property
    def face_count(self) -> int:
        return len(self.triangles) if self.face_start is None else len(self.face_start) - 1

    @cached_property
    def _sizes(self) -> Integers:
        assert self.face_start is not None
        return np.diff(self.face_start)

    @cached_property
    def _common_size(self) -> int:
        """In triangles. It is 0 if the faces differ."""
        sizes = self._sizes
        return int(sizes[0]) if len(sizes) and sizes.min() == sizes.max() else 0

    @cached_property
    def waits(self) -> tuple[Integers, Integers]:
        """(starts, faces): face f waits for `faces[starts[f]:starts[f + 1]]`, which rise."""
        assert self.face_pairs is not None
        earlier, later = self.face_pairs.T
        counts = np.bincount(later, minlength=self.face_count)
        return as_uint32(starts_of(counts)), as_uint32(earlier[np.lexsort((earlier, later))])

    @cached_property
    def address(self) -> int:
        """Of its `Mesh` of kernel.h, which has four addresses and three counts of 32 bits."""
        waits = (None, None) if self.face_pairs is None else self.waits
        arrays = self.triangles, self.face_start, *waits
        counts = len(self.triangles) | self.face_count << 32, self.vertex_count
        struct = word_array("Q", (*map(calls.as_word, arrays), *counts))
        vars(self).setdefault("_kept_alive", []).append((struct, arrays))
        return struct.buffer_info()[0]

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, or another process, must not get that address."""
        return Mesh, (self.triangles, self.vertex_count, self.face_start, self.face_pairs)

    @property
    def is_large(self) -> bool:
        return len(self.triangles) > FITS_PROCESSOR_CACHE

    def face_sizes(self, faces: Integers) -> Integers:
        if self.face_start is None:
            return np.ones(len(faces), np.uint32)
        return self._sizes.take(faces)

    def triangle_faces(self) -> Integers:
        """The face of each triangle, as uint32."""
        faces = np.arange(self.face_count, dtype=np.uint32)
        return faces if self.face_start is None else faces.repeat(self._sizes)

    def triangles_of(self, faces: Integers) -> Order:
        """The numbers of the triangles of `faces`, face by face."""
        if self.face_start is None:
            return faces
        return ranges(self.face_start.take(faces), self.face_sizes(faces))

    def indices_of(self, faces: Integers) -> Triangles:
        """The (n, 3) triangles of `faces`, face by face."""
        if self.face_start is None:
            return gather(self.triangles, faces)
        if size := self._common_size:
            return gather(self.triangles.reshape(-1, 3 * size), faces).reshape(-1, 3)
        return self.triangles.take(self.triangles_of(faces), axis=0)

    def with_faces(self, faces: Order) -> "Mesh":
        """Only those faces, in that order, with the pairs among them. It keeps all vertices."""
        triangles, face_start, face_pairs = self.indices_of(faces), None, None
        if len(triangles) > len(faces):
            face_start = as_uint32(starts_of(self.face_sizes(faces)))
        if self.face_pairs is not None:
            places = np.full(self.face_count, -1, np.int32)
            places[faces] = np.arange(len(faces))
            pairs = places[self.face_pairs]
            pairs = pairs[(pairs >= 0).all(axis=1)]
            face_pairs = pairs if len(pairs) else None
        return Mesh(triangles, self.vertex_count, face_start, face_pairs)


def is_scattered(mesh: Mesh) -> bool:
    """Whether a large mesh's neighbouring triangles mostly have distant vertex numbers."""
    if len(mesh.triangles) < FITS_PROCESSOR_CACHE:
        return False
    sample = np.arange(101) * (len(mesh.triangles) - 3) // 100
    here, next_but_one = (mesh.triangles[sample + step].max(axis=1).astype(int) for step in (0, 2))
    return bool(np.sort(abs(here - next_but_one))[len(sample) // 2] > mesh.vertex_count / 16)


def mesh_of_polygons(triangles: ArrayLike, faces: ArrayLike | None) -> tuple[Mesh, Order | None]:
    """The mesh, and the order that gathered each face's triangles if they were scattered."""
    if faces is None:
        return Mesh.of(triangles), None
    array, _ = checked_triangles(triangles)
    labels = integer_array(faces, "faces")
    if labels.shape != (len(array),):
        raise ValueError(
            f"faces must have shape ({len(array)},), one number a triangle, not {labels.shape}"
        )
    index_limit(labels, "faces")
    gathered = None
    if (labels[1:] < labels[:-1]).any():
        gathered = np.argsort(labels, kind="stable")
        array, labels = array[gathered], labels[gathered]
    is_start = np.ones(len(array) + 1, bool)
    is_start[1:-1] = labels[1:] != labels[:-1]
    return Mesh.of(array, np.flatnonzero(is_start)), gathered
