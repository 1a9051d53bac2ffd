/* The learned walk: a greedy order for the vertex cache. SPDX-License-Identifier: MIT
 *
 * It draws at once every face whose vertices are all cached. Of the faces that share an edge with
 * the cache, it then draws the one that scores highest (walk_score.h), and repeats. The faces come
 * in groups, which it finishes one after another, island by island (walk_island.h).
 */
#include "adjacency.h"
#include "kernel.h"
#include "walk_island.h"

/* In triangles. A smaller island leaves nothing to choose, and in a larger one chance evens out. */
enum { SMALLEST_RETRIED = 12, LARGEST_RETRIED = 8192 };

INLINE void reset_vertex(Walk *walk, uint32_t number, const uint32_t *borders) {
    uint32_t first = number ? walk->vertices[number - 1].end : 0, end = walk->vertices[number].end;
    uint32_t border = borders[number] ? BORDER : 0, kind = MIN(end - first, MOST_LEFT) | border;
    walk->vertices[number] = (Vertex){0, 0, 0, end - first, first, end, border, kind};
}

/* Undraws the faces from that place in the order on. */
INLINE void take_back(Walk *walk, uint32_t place, const uint32_t *borders) {
    const Mesh *mesh = &walk->mesh;
    for (uint32_t at = place; at < walk->face_count; at++) {
        uint32_t face = walk->order[at];
        for (uint32_t i = first_index(mesh, face); i < first_index(mesh, face + 1); i++) {
            reset_vertex(walk, mesh->indices[i], borders);
            walk->drawn[i / 3] = false;
        }
    }
    walk->face_count = place;
}

typedef struct {
    const Table *table;
    uint32_t tries;         /* for each small island */
    uint32_t others_weight; /* 1 if the three other caches count, or 0 */
    uint32_t *borders;      /* by vertex: not 0 on the border */
    uint32_t *best_order;   /* of an island */
} Race;

/* Walks an island several times from different starts, and keeps the order that misses least. */
INLINE bool race_on_island(Walk *walk, const Race *race, uint32_t start, Watch *watch) {
    const Caches before = walk->caches;
    const uint32_t place = walk->face_count;
    Caches best = before;
    uint32_t fewest = NONE, face_count = 0;
    for (uint32_t try = 1;; try++) {
        if (!draw_island(walk, race->table, start, watch)) return false;
        uint32_t triangle_count = walk->caches.time - before.time;
        if (race->tries == 1 || triangle_count > LARGEST_RETRIED ||
            triangle_count < SMALLEST_RETRIED)
            return true;

        face_count = walk->face_count - place;
        uint32_t misses = walk->caches.clock - before.clock;
        misses += race->others_weight * (walk->caches.other_misses - before.other_misses);
        if (misses < fewest) {
            fewest = misses;
            best = walk->caches;
            for (uint32_t i = 0; i < face_count; i++) race->best_order[i] = walk->order[place + i];
        }
        if (try == race->tries) break;
        /* The second try begins where the first has ended, and later ones ever further back. */
        uint32_t face = walk->order[walk->face_count - 1 - (try - 1) * face_count / race->tries];
        start = walk->mesh.indices[first_index(&walk->mesh, face) + try % 3];
        take_back(walk, place, race->borders);
        walk->caches = before;
    }
    for (uint32_t i = 0; i < face_count; i++) walk->order[place + i] = race->best_order[i];
    walk->caches = best;
    return true;
}

/* Lists each vertex's wings, by a counting sort, and makes all undrawn. */
static void prepare_group(Walk *walk, uint32_t *borders) {
    const Mesh mesh = walk->mesh;
    Vertex *vertices = walk->vertices;
    uint32_t *counts = borders, listed = 0; /* while those are not needed */
    CLEAR(counts, mesh.vertex_count);
    for (uint32_t i = 0; i < 3 * mesh.triangle_count; i++) counts[mesh.indices[i]]++;
    for (uint32_t v = 0; v < mesh.vertex_count; v++) {
        vertices[v].end = listed;
        listed += counts[v];
    }
    for (uint32_t t = 0; t < mesh.triangle_count; t++) {
        uint32_t a = mesh.indices[3 * t], b = mesh.indices[3 * t + 1], c = mesh.indices[3 * t + 2];
        walk->wings[vertices[a].end++] = (Wing){t, b, c};
        walk->wings[vertices[b].end++] = (Wing){t, a, c};
        walk->wings[vertices[c].end++] = (Wing){t, a, b};
    }
    CLEAR(borders, mesh.vertex_count);
    mark_borders(&mesh, borders);
    for (uint32_t v = 0; v < mesh.vertex_count; v++) reset_vertex(walk, v, borders);
    CLEAR(walk->drawn, mesh.triangle_count);
}

/* Draws all of `walk->mesh`. Returns false when cancelled. */
INLINE bool draw_group(Walk *shared, const Race *race, bool has_polygons, Watch *watch) {
    enum { LOW_VALENCES = 4 };
    prepare_group(shared, race->borders);
    Walk walk = *shared; /* a copy, which the compiler can keep in registers */
    if (!has_polygons) walk.mesh.face_start = NULL;

    /* An island begins at a vertex with few triangles, which is a corner or on a border. */
    const uint32_t end = walk.face_count + walk.mesh.face_count;
    for (uint32_t most = 1; walk.face_count < end; most = most < LOW_VALENCES ? most + 1 : NONE)
        for (uint32_t v = 0; v < walk.mesh.vertex_count && walk.face_count < end; v++)
            if (walk.vertices[v].left - 1 < most && !race_on_island(&walk, race, v, watch))
                return false;
    *shared = walk;
    return true;
}

/* Two copies. From the first, the compiler drops every check for polygons. */
static NOINLINE bool draw_triangles(Walk *walk, const Race *race, Watch *watch) {
    return draw_group(walk, race, false, watch);
}

static NOINLINE bool draw_polygons(Walk *walk, const Race *race, Watch *watch) {
    return draw_group(walk, race, true, watch);
}

/* The vertices of the group that is being drawn, numbered by first use. */
typedef struct {
    uint32_t *indices, *face_start;
    uint32_t *numbers; /* by vertex of the whole mesh; they count on from group to group */
    uint32_t last_number;
} Renumbering;

/* Makes those faces a mesh of their own, with vertices from 1 on. */
static Mesh copy_group(const Mesh *mesh, const uint32_t *faces, uint32_t face_count,
                       Renumbering *to) {
    uint32_t before = to->last_number, last = before, index_count = 0;
    for (uint32_t place = 0; place < face_count; place++) {
        const uint32_t *corners = mesh->indices + first_index(mesh, faces[place]);
        for (const uint32_t *end = corners + indices_in(mesh, faces[place]); corners != end;
             corners += 3)
            for (int c = 0; c < 3; c++) {
                uint32_t *number = &to->numbers[corners[c]], is_new = *number <= before;
                last += is_new;
                *number = either(is_new, last, *number);
                to->indices[index_count++] = *number - before;
            }
        if (mesh->face_start) to->face_start[place + 1] = index_count / 3;
    }
    to->last_number = last;
    to->face_start[0] = 0;
    return (Mesh){to->indices, mesh->face_start ? to->face_start : NULL,
                  .triangle_count = index_count / 3, .face_count = face_count,
                  .vertex_count = last - before + 1};
}

/* Gives each triangle its face, and a corner of its neighbor in that face. */
static void describe_polygons(Walk *walk) {
    const Mesh *mesh = &walk->mesh;
    for (uint32_t face = 0; face < mesh->face_count; face++) {
        uint32_t first = mesh->face_start[face], end = mesh->face_start[face + 1];
        for (uint32_t t = first; t < end; t++) {
            const uint32_t *own = mesh->indices + 3 * t;
            uint32_t neighbor = t + 1 < end ? t + 1 : t - (t > first), far = 0;
            const uint32_t *others = mesh->indices + 3 * neighbor;
            for (int c = 0; c < 3; c++) far = has_corner(own, others[c]) ? far : others[c];
            walk->faces[t] = face;
            walk->far_corners[t] = far;
        }
    }
}

static size_t triangles_in_largest_group(const Mesh *mesh, const uint32_t *faces,
                                         const uint32_t *ends, size_t count) {
    size_t most = 0;
    for (uint32_t group = 0, first = 0; group < count; first = ends[group++]) {
        size_t size = ends[group] - first;
        for (uint32_t i = first; mesh->face_start && i < ends[group]; i++)
            size += indices_in(mesh, faces[i]) / 3 - 1;
        most = MAX(most, size);
    }
    return most;
}

/* Orders `faces` in place. Group g ends at faces[group_ends[g]]. */
EXPORT size_t vc_walk(Arena *arena, const Mesh *mesh, const Table *table, size_t tries,
                      size_t counts_other_caches, const uint32_t *group_ends, size_t group_count,
                      uint32_t *faces, Watch *watch) {
    const size_t most_triangles = triangles_in_largest_group(mesh, faces, group_ends, group_count);
    const size_t most_vertices = MIN(3 * most_triangles, mesh->vertex_count) + 1;
    const size_t polygon_room = mesh->face_start ? most_triangles : 0;
    Renumbering renumbering = {.numbers = TAKE_ZEROED(arena, uint32_t, mesh->vertex_count)};
    renumbering.indices = TAKE(arena, uint32_t, 3 * most_triangles);
    renumbering.face_start = TAKE(arena, uint32_t, polygon_room + 1);
    Race race = {table, (uint32_t)tries, (uint32_t)counts_other_caches,
                 .borders = TAKE(arena, uint32_t, most_vertices)};
    race.best_order = TAKE(arena, uint32_t, MIN(most_triangles, LARGEST_RETRIED));
    Walk walk = {.wings = TAKE(arena, Wing, 3 * most_triangles), .window = table->window};
    walk.faces = TAKE(arena, uint32_t, polygon_room);
    walk.far_corners = TAKE(arena, uint32_t, polygon_room);
    walk.vertices = TAKE(arena, Vertex, most_vertices);
    walk.drawn = TAKE(arena, uint8_t, most_triangles);
    walk.order = TAKE(arena, uint32_t, group_ends[group_count - 1]);
    walk.trail = TAKE(arena, uint32_t, 3 * most_triangles + 1);
    if (!has_room(arena)) return 0;

    walk.caches = EMPTY_CACHES;
    for (size_t group = 0; group < group_count; group++) {
        uint32_t first = walk.face_count, end = group_ends[group];
        walk.mesh = copy_group(mesh, faces + first, end - first, &renumbering);
        if (mesh->face_start) describe_polygons(&walk);
        if (!(mesh->face_start ? draw_polygons : draw_triangles)(&walk, &race, watch)) return 0;
        /* The walk has counted the group's faces from 0. */
        for (uint32_t i = first; i < end; i++) walk.order[i] = faces[first + walk.order[i]];
        for (uint32_t i = first; i < end; i++) faces[i] = walk.order[i];
    }
    return 0;
}
