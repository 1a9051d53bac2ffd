/* Orders and measures many small meshes in one call. SPDX-License-Identifier: MIT
 *
 * It only strings together functions that Python calls one by one for any other mesh, and gets the
 * same results. See core/planning/small_meshes.py, and small_batch.py for the structs.
 */
#include "exports.h"

/* What is the same for all the meshes. */
typedef struct {
    const struct Models *models;
    size_t vector_count;
    const struct Models *mali;
    size_t amd_size, amd_triangles;
    size_t line_bits, line_count;
    const float *coplanar_limits;
    size_t counts_cache_only; /* whether the order for the cache alone is measured too */
} Common;

typedef struct {
    size_t triangle_count, face_count, vertex_count, stride, is_double_sided, moves_vertices;
    const uint32_t *face_start;
    const struct Table *table;
    size_t tries, counts_other_caches;
    /* The rest is 0 where overdraw is not ordered. */
    const struct Settings *settings;
    const Axis *ordering_axes, *measuring_axes;
    size_t axis_count, fragments;
} SmallMesh;

typedef struct {
    uint32_t fifos[16], mali[16], amd, lines;
    uint64_t pixels[4];
} Counts;

typedef struct {
    Counts given, ordered, cache_only;
    uint64_t used_vertex_count; /* 0 if it was not done, as faces lie on each other */
} Result;

/* Arrays with room for any of the meshes, and memory to lend to each step. */
typedef struct {
    uint32_t *spatial_order, *faces, *ends, *zeros, *indices, *local_indices, *used, *ranks;
    uint32_t *face_start, *sorted_face_start;
    float *positions;
    uint64_t *tags;
    Arena rest;
} Room;

INLINE Arena *lend(Room *room) {
    ASSERT(has_room(&room->rest)); /* for the step before */
    room->rest.used = 0;
    return &room->rest;
}

static Mesh in_order(const Mesh *mesh, const uint32_t *faces, uint32_t *indices,
                     uint32_t *face_start) {
    uint32_t count = face_start[0] = 0;
    for (uint32_t place = 0; place < mesh->face_count; place++) {
        const uint32_t *own = mesh->indices + first_index(mesh, faces[place]);
        for (uint32_t i = 0; i < indices_in(mesh, faces[place]); i++) indices[count++] = own[i];
        face_start[place + 1] = count / 3;
    }
    Mesh result = *mesh;
    result.indices = indices;
    result.face_start = mesh->face_start ? face_start : NULL;
    return result;
}

/* Numbers the vertices by first use. Their positions go to `room->positions`. */
static Mesh by_first_use(const Mesh *mesh, const float *positions, Room *room) {
    CLEAR(room->ranks, mesh->vertex_count);
    Mesh result = *mesh;
    result.indices = room->local_indices;
    result.vertex_count = (uint32_t)vc_renumber(mesh->indices, 3 * mesh->triangle_count,
                                                room->ranks, room->local_indices, room->used);
    for (uint32_t i = 0; i < 3 * result.vertex_count; i++)
        room->positions[i] = positions[3 * room->used[i / 3] + i % 3];
    return result;
}

static void count_misses(const Mesh *mesh, const Common *common, Room *room, Counts *counts) {
    vc_simulate_fifos(lend(room), mesh, common->models, common->vector_count, 1, counts->fifos,
                      NULL);
    vc_simulate_fifos(lend(room), mesh, common->mali, 1, 4, counts->mali, NULL);
    counts->amd =
        (uint32_t)vc_simulate_lru(lend(room), mesh, common->amd_size, common->amd_triangles, NULL);
}

static void measure(const Mesh *mesh, const float *positions, const SmallMesh *about,
                    const Common *common, Room *room, Counts *counts, Watch *watch) {
    count_misses(mesh, common, room, counts);
    CLEAR(room->tags, common->line_count);
    counts->lines =
        (uint32_t)vc_lines_fetched(mesh->indices, 3 * mesh->triangle_count, about->stride,
                                   common->line_bits, room->tags, common->line_count);
    if (about->settings)
        vc_count_pixels(lend(room), mesh, positions, about->measuring_axes, about->axis_count,
                        about->fragments, about->is_double_sided, counts->pixels, watch);
}

/* Fills `room->faces`, for the whole mesh or within the groups that are there. */
static void walk(const Mesh *mesh, size_t group_count, const SmallMesh *about, Room *room,
                 Watch *watch) {
    if (group_count < 2) {
        for (uint32_t face = 0; face < mesh->face_count; face++) room->faces[face] = face;
        room->ends[0] = mesh->face_count;
        group_count = 1;
    }
    vc_walk(lend(room), mesh, about->table, about->tries, about->counts_other_caches, room->ends,
            group_count, room->faces, watch);
}

static void try_mesh(const Mesh *mesh, const float *positions, const SmallMesh *about,
                     const Common *common, Room *room, uint32_t *order, uint32_t *vertex_order,
                     Result *result, Watch *watch) {
    /* Sort the faces, and give up if any lie on each other. */
    if (vc_sort_faces(lend(room), mesh, positions, room->zeros, room->spatial_order, room->indices))
        return;
    uint32_t *sorted_triangles = room->indices;
    for (uint32_t place = 0, count = 0; place < mesh->face_count; place++) {
        uint32_t face = room->spatial_order[place];
        for (uint32_t i = 0; i < indices_in(mesh, face); i += 3)
            sorted_triangles[count++] = (first_index(mesh, face) + i) / 3;
    }
    uint8_t *is_crowded = (uint8_t *)room->faces;
    CLEAR(is_crowded, mesh->triangle_count);
    vc_find_coplanar(lend(room), mesh, positions, room->zeros, sorted_triangles,
                     common->coplanar_limits, 0, 1, NULL, 0, is_crowded);
    for (uint32_t t = 0; t < mesh->triangle_count; t++)
        if (is_crowded[t]) return; /* with no room for pairs, any overlap is flagged so */

    /* Order them. */
    Mesh sorted = in_order(mesh, room->spatial_order, room->indices, room->sorted_face_start);
    Mesh local = by_first_use(&sorted, positions, room);
    size_t group_count = 0;
    float added_misses;
    if (about->settings)
        group_count =
            vc_find_draw_groups(lend(room), &local, room->positions, about->ordering_axes,
                                about->settings, room->faces, room->ends, &added_misses, watch);
    walk(&local, group_count, about, room, watch);
    for (uint32_t i = 0; i < mesh->face_count; i++) order[i] = room->spatial_order[room->faces[i]];
    if (group_count > 1 && common->counts_cache_only) {
        walk(&local, 0, about, room, watch);
        Mesh cache_only = in_order(&local, room->faces, room->indices, room->face_start);
        count_misses(&cache_only, common, room, &result->cache_only);
    }

    /* Measure both orders. */
    measure(mesh, positions, about, common, room, &result->given, watch);
    Mesh ordered = in_order(mesh, order, room->indices, room->face_start),
         renumbered = by_first_use(&ordered, positions, room);
    if (about->moves_vertices)
        measure(&renumbered, room->positions, about, common, room, &result->ordered, watch);
    else
        measure(&ordered, positions, about, common, room, &result->ordered, watch);
    result->used_vertex_count = renumbered.vertex_count;
    for (uint32_t v = 0; v < renumbered.vertex_count; v++) vertex_order[v] = room->used[v];
}

/* All arrays hold the meshes one after another. None has over `most` triangles or vertices, for
 * which the arena has room. `results` is zeroed. */
EXPORT size_t vc_try_small_meshes(Arena *arena, const Common *common, const SmallMesh *meshes,
                                  size_t count, size_t most, const uint32_t *indices,
                                  const float *positions, uint32_t *orders, uint32_t *vertex_orders,
                                  Result *results, Watch *watch) {
    enum { LENT_BYTES = 28 << 20 };
    Room room = {.zeros = TAKE_ZEROED(arena, uint32_t, most),
                 .tags = TAKE(arena, uint64_t, common->line_count)};
    room.spatial_order = TAKE(arena, uint32_t, most);
    room.faces = TAKE(arena, uint32_t, most);
    room.ends = TAKE(arena, uint32_t, most);
    room.ranks = TAKE(arena, uint32_t, most);
    room.used = TAKE(arena, uint32_t, most + 1);
    room.face_start = TAKE(arena, uint32_t, most + 1);
    room.sorted_face_start = TAKE(arena, uint32_t, most + 1);
    room.indices = TAKE(arena, uint32_t, 3 * most);
    room.local_indices = TAKE(arena, uint32_t, 3 * most);
    room.positions = TAKE(arena, float, 3 * most);
    room.rest = (Arena){(uintptr_t)TAKE(arena, uint8_t, LENT_BYTES), LENT_BYTES, 0};
    if (!has_room(arena)) return 0;

    for (size_t i = 0; i < count && carry_on(watch, 0); i++) {
        const SmallMesh *about = &meshes[i];
        Mesh mesh = {indices, about->face_start, .triangle_count = (uint32_t)about->triangle_count,
                     .face_count = (uint32_t)about->face_count,
                     .vertex_count = (uint32_t)about->vertex_count};
        try_mesh(&mesh, positions, about, common, &room, orders, vertex_orders, &results[i], watch);
        indices += 3 * mesh.triangle_count;
        orders += mesh.face_count;
        positions += 3 * about->vertex_count;
        vertex_orders += about->vertex_count;
    }
    return 0;
}
