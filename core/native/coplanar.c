/* Finds the triangles that lie in one plane and overlap there. SPDX-License-Identifier: MIT
 *
 * The triangles go into a tree of bounding boxes, and each leaf is tested against the leaves that
 * its box meets. In Python: core/fallback/coplanar.py.
 */
#include "kernel.h"
#include "floats.h"

enum {
    LEAF_SIZE = 16,
    SAMPLED_CENTERS = 16,      /* they choose where to split a node */
    MOST_UNEVEN_SPLITS = 40,   /* deeper nodes are cut into halves, which bounds the recursion */
    MOST_MET_A_LEAF = 128,     /* a leaf that meets more leaves is crowded, */
    MOST_MET_IN_ALL = 1 << 20, /* unless the mesh is small enough to stay within this */
};

typedef struct {
    Floats corners[3];
} Triangle;

/* A triangle's three edges, one in each lane. A point p lies inside an edge, by more than the
 * margin, where (p - origin) . (x, y, z) exceeds `limit`. */
typedef struct {
    Floats origin, x, y, z, limit;
} Edges;

/* Its fourth dimension is a slope: how steeply a plane stands to one fixed direction. */
typedef struct {
    Floats low, high;
} Box;

typedef struct {
    float gap;    /* a triangle this close to another's plane lies in it */
    float margin; /* triangles that overlap by no more than this only touch */
} Tolerance;

typedef struct {
    float center[3];
    uint32_t triangle;
} Item;

/* Nodes are stored depth first: the first child follows its parent. */
typedef struct {
    Box box;
    uint32_t first, count; /* of its items */
    uint32_t skip;         /* the node after all its descendants */
    bool is_crowded;
} Node;

typedef struct {
    const Mesh *mesh;
    Floats *points; /* in the unit cube */
    Tolerance tolerance;
    Item *items; /* in the order of the leaves */
    Box *boxes;  /* likewise */
    Node *nodes;
    uint32_t node_count, first_crowded_item;
    uint32_t *pairs;
    size_t pair_count, most_pairs;
    const uint32_t *draws; /* by triangle */
} Search;

INLINE Triangle triangle_at(const Search *search, uint32_t number) {
    const uint32_t *corners = search->mesh->indices + 3 * (size_t)number;
    const Floats *points = search->points;
    return (Triangle){{points[corners[0]], points[corners[1]], points[corners[2]]}};
}

/* Its length is twice the area. */
INLINE Floats normal_of(const Triangle *t) {
    return cross(t->corners[1] - t->corners[0], t->corners[2] - t->corners[0]);
}

/* Twice the middle of its bounds. Unlike a sum, that does not change when a codec rotates its
 * corners, so a second run builds the same tree, and finds the same places crowded. */
INLINE Floats center_of(const Triangle *t) {
    Floats a = t->corners[0], b = t->corners[1], c = t->corners[2];
    return min4(a, min4(b, c)) + max4(a, max4(b, c));
}

INLINE Edges edges_of(const Triangle *t, float margin) {
    Floats normal = normal_of(t), a = t->corners[0], b = t->corners[1] - a, c = t->corners[2] - a;
    /* Where each edge begins, and then its direction. */
    Floats x = {0, b[0], c[0]}, y = {0, b[1], c[1]}, z = {0, b[2], c[2]};
    Floats dx = SHUFFLE(x, 1, 2, 0, 3) - x, dy = SHUFFLE(y, 1, 2, 0, 3) - y,
           dz = SHUFFLE(z, 1, 2, 0, 3) - z;
    Edges edges = {a, normal[1] * dz - normal[2] * dy, normal[2] * dx - normal[0] * dz,
                   .z = normal[0] * dy - normal[1] * dx};
    Floats lengths = edges.x * edges.x + edges.y * edges.y + edges.z * edges.z;
    for (int i = 0; i < 4; i++) lengths[i] = __builtin_sqrtf(lengths[i]);
    edges.limit = x * edges.x + y * edges.y + z * edges.z + margin * lengths;
    return edges;
}

INLINE bool reaches_inside_every_edge(const Triangle *t, const Edges *edges) {
    Ints is_reached = {0};
    for (int i = 0; i < 3; i++) {
        Floats p = t->corners[i] - edges->origin;
        is_reached |= p[0] * edges->x + p[1] * edges->y + p[2] * edges->z > edges->limit;
    }
    return all_three(is_reached);
}

/* The plane of the larger one counts, as it is the more exact. */
static bool lie_in_one_plane(const Triangle *a, const Triangle *b, float gap) {
    bool is_a_larger = length(normal_of(a)) >= length(normal_of(b));
    const Triangle *large = is_a_larger ? a : b, *small = is_a_larger ? b : a;
    Floats normal = normal_of(large);
    for (int i = 0; i < 3; i++) {
        float height = dot(small->corners[i] - large->corners[0], normal);
        if (__builtin_fabsf(height) > gap * length(normal)) return false;
    }
    return true;
}

/* Two triangles in a plane overlap unless an edge of one of them keeps the other out. */
INLINE bool overlap_in_a_plane(const Triangle *a, const Edges *edges_of_a, const Triangle *b,
                               Tolerance tolerance) {
    if (!reaches_inside_every_edge(b, edges_of_a)) return false;
    if (!lie_in_one_plane(a, b, tolerance.gap)) return false;
    Edges edges_of_b = edges_of(b, tolerance.margin);
    return reaches_inside_every_edge(a, &edges_of_b);
}

/* Thicker by the gap, and narrower by part of the margin, so that the boxes of neighbors on a
 * level floor do not meet. Its slopes are those of all the planes that it may lie in, which parts
 * most neighbors on a curved surface. */
INLINE Box box_of(const Triangle *t, Tolerance tolerance) {
    const Floats direction = {0.48f, 0.6f, 0.64f, 0};
    Floats a = t->corners[0], b = t->corners[1], c = t->corners[2], normal = normal_of(t);
    float per_length = 1 / length(normal);
    Floats growth = abs4(normal * (tolerance.gap * per_length)) - tolerance.margin / 4;
    Box box = {min4(a, min4(b, c)), max4(a, max4(b, c))};
    float least_height_inverse = length(box.high - box.low) * per_length;
    box.low[3] = box.high[3] = __builtin_fabsf(dot(normal, direction)) * per_length;
    growth[3] = 5 * tolerance.gap * least_height_inverse + 1e-5f;
    return (Box){box.low - growth, box.high + growth};
}

INLINE bool boxes_meet(const Box *a, const Box *b) {
    return lane_bits((a->low <= b->high) & (b->low <= a->high)) == 15;
}

INLINE Box joined(Box a, Box b) { return (Box){min4(a.low, b.low), max4(a.high, b.high)}; }

INLINE Box box_round_center(const Item *item) {
    Floats center = {item->center[0], item->center[1], item->center[2], 0};
    return (Box){center, center};
}

/* Puts first the items whose centers lie before the middle, along the axis on which the centers
 * spread most. Returns their count. */
static uint32_t partition(Item *items, uint32_t count) {
    Box spread = box_round_center(&items[count - 1]);
    for (uint32_t i = 0; i < count; i += count / SAMPLED_CENTERS + 1)
        spread = joined(spread, box_round_center(&items[i]));
    Floats sides = spread.high - spread.low;
    int axis = sides[1] > sides[0] ? 1 : 0;
    if (sides[2] > sides[axis]) axis = 2;

    float middle = spread.low[axis] + sides[axis] / 2;
    uint32_t before = 0;
    for (uint32_t i = 0; i < count; i++) {
        bool goes_first = items[i].center[axis] < middle;
        Item item = items[i]; /* swapping two of the later ones does no harm, and saves a branch */
        items[i] = items[before];
        items[before] = item;
        before += goes_first;
    }
    return before;
}

/* Adds the node of those items, and all its descendants. Returns its box. */
static Box build_tree(Search *search, uint32_t first, uint32_t count, uint32_t depth) {
    Node *node = &search->nodes[search->node_count];
    search->node_count++;
    Box box = {0};
    if (count <= LEAF_SIZE) {
        for (uint32_t i = first; i < first + count; i++) {
            Triangle triangle = triangle_at(search, search->items[i].triangle);
            search->boxes[i] = box_of(&triangle, search->tolerance);
            box = i == first ? search->boxes[i] : joined(box, search->boxes[i]);
        }
    } else {
        uint32_t before = depth < MOST_UNEVEN_SPLITS ? partition(search->items + first, count) : 0;
        if (before == 0 || before == count) before = count / 2;
        box = build_tree(search, first, before, depth + 1);
        box = joined(box, build_tree(search, first + before, count - before, depth + 1));
    }
    *node = (Node){box, first, count, .skip = search->node_count, .is_crowded = false};
    return box;
}

/* Adds the pairs of item `own` with the items `others`. Returns false if they find no room. */
static bool test_items(Search *search, uint32_t own, const uint32_t *others, uint32_t count) {
    uint32_t a = search->items[own].triangle;
    Triangle triangle = triangle_at(search, a);
    Edges edges = edges_of(&triangle, search->tolerance.margin);
    for (uint32_t i = 0; i < count; i++) {
        uint32_t b = search->items[others[i]].triangle;
        Triangle other = triangle_at(search, b);
        if (!overlap_in_a_plane(&triangle, &edges, &other, search->tolerance)) continue;
        if (search->draws[a] != search->draws[b]) continue;
        if (search->pair_count == search->most_pairs) return false;
        search->pairs[2 * search->pair_count] = a;
        search->pairs[2 * search->pair_count + 1] = b;
        search->pair_count++;
    }
    return true;
}

/* Lists in `nearby` the items round a leaf, but for those of leaves that have all their pairs.
 * Returns their count, or NONE if the leaf meets too many others. */
static uint32_t list_nearby(const Search *search, const Node *leaf, uint32_t *nearby) {
    uint32_t most_met = MAX(MOST_MET_A_LEAF, MOST_MET_IN_ALL / (search->node_count / 2 + 1));
    uint32_t met = 0, count = 0;
    for (uint32_t next = 0; next < search->node_count;) {
        const Node *node = &search->nodes[next];
        bool is_done = node->first + node->count <= MIN(leaf->first, search->first_crowded_item);
        bool meets = boxes_meet(&leaf->box, &node->box) & !is_done;
        next = meets ? next + 1 : node->skip;
        if (!meets || node->count > LEAF_SIZE) continue;
        met++;
        if (met > most_met) return NONE;
        if (node <= leaf && !node->is_crowded) continue;
        for (uint32_t i = node->first; i < node->first + node->count; i++) {
            nearby[count] = i;
            count += boxes_meet(&leaf->box, &search->boxes[i]);
        }
    }
    return count;
}

/* Adds the pairs of one leaf, but for those that earlier leaves have added. Returns false if it
 * is crowded: it meets too many leaves, or its pairs find no room. */
static bool search_leaf(Search *search, const Node *leaf, uint32_t *nearby, uint32_t *candidates) {
    uint32_t nearby_count = list_nearby(search, leaf, nearby);
    if (nearby_count == NONE) return false;
    for (uint32_t own = leaf->first; own < leaf->first + leaf->count; own++) {
        uint32_t count = 0;
        for (uint32_t i = 0; i < nearby_count; i++) {
            candidates[count] = nearby[i];
            count += boxes_meet(&search->boxes[own], &search->boxes[nearby[i]]);
        }
        if (count && !test_items(search, own, candidates, count)) return false;
        nearby[nearby_count] = own; /* for the leaf's later items */
        nearby_count++;
    }
    return true;
}

/* Fills the points and the tolerance. The two limits are shares: of the longest side, and of the
 * largest coordinate. Returns the axis of that side. */
static int fit_in_unit_cube(Search *search, const float *positions, float gap, float rounding) {
    Floats low, high;
    find_bounds(positions, search->mesh->vertex_count, &low, &high);
    float half_side = MAX(longest(high / 2 - low / 2), 1e-30f); /* halves do not overflow */
    for (uint32_t v = 0; v < search->mesh->vertex_count; v++)
        search->points[v] = (finite_or_0(point_at(positions, v)) / 2 - low / 2) / half_side;
    float margin = MIN(rounding * MAX(longest(max4(high, -low)) / 2 / half_side, 1), 1);
    search->tolerance = (Tolerance){gap + 2 * margin, margin};
    Floats sides = high / 2 - low / 2;
    return sides[0] == longest(sides) ? 0 : sides[1] == longest(sides) ? 1 : 2;
}

/* Writes the pairs of triangles of one draw that overlap in a plane, and returns their count.
 * The result depends on the `order` in which it takes the triangles, and not on their numbers.
 *
 * It cuts the mesh into slabs across its longest side, and takes the triangles that reach into one
 * of them. Two that overlap both reach into some slab.
 *
 * To bound time and memory it gives up on the triangles in very crowded places, and sets
 * `is_crowded` for those. Only pairs of two such triangles can be missing. */
EXPORT size_t vc_find_coplanar(Arena *arena, const Mesh *mesh, const float *positions,
                               const uint32_t *draws, const uint32_t *order, const float limits[2],
                               size_t slab, size_t slab_count, uint32_t *pairs, size_t most_pairs,
                               uint8_t *is_crowded) {
    Search search = {mesh, .first_crowded_item = NONE, .pairs = pairs, .most_pairs = most_pairs,
                     .draws = draws};
    search.points = TAKE(arena, Floats, mesh->vertex_count);
    search.items = TAKE(arena, Item, mesh->triangle_count);
    search.boxes = TAKE(arena, Box, mesh->triangle_count);
    search.nodes = TAKE(arena, Node, 2 * (size_t)mesh->triangle_count);
    uint32_t *nearby = TAKE(arena, uint32_t, mesh->triangle_count);
    uint32_t *candidates = TAKE(arena, uint32_t, mesh->triangle_count);
    if (!has_room(arena)) return 0;

    int axis = fit_in_unit_cube(&search, positions, limits[0], limits[1]);
    float slab_low = (float)slab / (float)slab_count - 2 * search.tolerance.gap;
    float slab_high = (float)(slab + 1) / (float)slab_count + 2 * search.tolerance.gap;
    uint32_t count = 0;
    for (uint32_t i = 0; i < mesh->triangle_count; i++) {
        uint32_t number = order[i];
        const uint32_t *corners = mesh->indices + 3 * (size_t)number;
        float a = search.points[corners[0]][axis], b = search.points[corners[1]][axis],
              c = search.points[corners[2]][axis];
        if (MAX(a, MAX(b, c)) < slab_low || MIN(a, MIN(b, c)) > slab_high) continue;
        Triangle triangle = triangle_at(&search, number);
        Floats center = center_of(&triangle), normal = normal_of(&triangle);
        search.items[count] = (Item){{center[0], center[1], center[2]}, number};
        count += dot(normal, normal) > 0;
    }
    if (!count) return 0;
    build_tree(&search, 0, count, 0);

    for (Node *node = search.nodes; node < search.nodes + search.node_count; node++) {
        size_t pairs_before = search.pair_count;
        if (node->count > LEAF_SIZE || search_leaf(&search, node, nearby, candidates)) continue;
        search.pair_count = pairs_before;
        node->is_crowded = true;
        search.first_crowded_item = MIN(search.first_crowded_item, node->first);
        for (uint32_t i = 0; i < node->count; i++)
            is_crowded[search.items[node->first + i].triangle] = true;
    }
    return search.pair_count;
}
