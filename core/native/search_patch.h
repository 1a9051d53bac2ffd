/* The mesh as the search sees it: which faces are undrawn round each vertex.
 * SPDX-License-Identifier: MIT
 */
#ifndef VCACHE_SEARCH_PATCH_H
#define VCACHE_SEARCH_PATCH_H

#include "kernel.h"

/* A vertex on more faces than this is treated as several, which bounds the work of a step. */
enum { VALENCE_LIMIT = 24, FACE_BITS = (1 << VALENCE_LIMIT) - 1 };

typedef struct {
    uint32_t undrawn; /* a bit for each undrawn face, and above those bits their count */
    uint32_t whole;   /* `undrawn` before anything is drawn */
    int32_t discount; /* on its price, while a state that lists it is being expanded */
    uint32_t first;   /* its faces begin at Patch.faces[first] */
} Vertex;

/* One distinct vertex of a face, and what drawing the face takes from its `undrawn`. */
typedef struct {
    uint32_t vertex, share;
} Corner;

typedef struct {
    Vertex *vertices;
    uint32_t *faces;
    Corner *corners;        /* at least three a face: short ones are padded with vertex 0 */
    uint32_t *corner_start; /* by face */
    uint32_t *indices;      /* the mesh's, in these vertex numbers */
    uint32_t *current;      /* for each of the mesh's vertices, the one here that is filling up */
} Patch;

INLINE uint32_t faces_left(uint32_t undrawn) { return undrawn >> VALENCE_LIMIT; }

INLINE Patch take_patch(Arena *arena, const Mesh *mesh) {
    uint32_t index_count = 3 * mesh->triangle_count;
    Patch patch;
    patch.vertices = TAKE(arena, Vertex, 1 + mesh->vertex_count + index_count / VALENCE_LIMIT);
    patch.faces = TAKE(arena, uint32_t, index_count);
    patch.corners = TAKE(arena, Corner, index_count);
    patch.corner_start = TAKE(arena, uint32_t, mesh->face_count + 1);
    patch.indices = TAKE(arena, uint32_t, index_count);
    patch.current = TAKE(arena, uint32_t, mesh->vertex_count);
    return patch;
}

static inline void fill_patch(Patch *patch, const Mesh *mesh) {
    uint32_t vertex_count = 1, corner_count = 0;
    for (uint32_t face = 0; face < mesh->face_count; face++) {
        for (uint32_t i = first_index(mesh, face); i < first_index(mesh, face + 1); i++) {
            uint32_t *current = &patch->current[mesh->indices[i]];
            Vertex *vertex = &patch->vertices[*current];
            /* Until the face lists are laid out, `first` is one more than the last face seen. */
            if (vertex->first != face + 1) {
                if (!*current || faces_left(vertex->whole) == VALENCE_LIMIT)
                    vertex = &patch->vertices[*current = vertex_count++];
                uint32_t share = 1u << faces_left(vertex->whole) | 1u << VALENCE_LIMIT;
                patch->corners[corner_count++] = (Corner){*current, share};
                vertex->undrawn = vertex->whole += share;
                vertex->first = face + 1;
            }
            patch->indices[i] = *current;
        }
        corner_count = MAX(corner_count, patch->corner_start[face] + 3);
        patch->corner_start[face + 1] = corner_count;
    }
    for (uint32_t v = 0, listed = 0; v < vertex_count; v++) {
        patch->vertices[v].first = listed;
        listed += faces_left(patch->vertices[v].whole);
    }
    for (uint32_t face = 0; face < mesh->face_count; face++)
        for (uint32_t c = patch->corner_start[face]; c < patch->corner_start[face + 1]; c++) {
            Corner corner = patch->corners[c];
            if (!corner.vertex) continue;
            patch->faces[patch->vertices[corner.vertex].first + __builtin_ctz(corner.share)] = face;
        }
}

enum { DRAW = -1, TAKE_BACK = 1 };

INLINE void mark_face(const Patch *patch, uint32_t face, int32_t change) {
    const Corner *corner = patch->corners + patch->corner_start[face];
    const Corner *end = patch->corners + patch->corner_start[face + 1];
    for (int c = 0; c < 3; c++, corner++)
        patch->vertices[corner->vertex].undrawn += (uint32_t)change * corner->share;
#pragma GCC unroll 1
    for (; corner < end; corner++)
        patch->vertices[corner->vertex].undrawn += (uint32_t)change * corner->share;
}

INLINE bool is_undrawn(const Patch *patch, uint32_t face) {
    Corner corner = patch->corners[patch->corner_start[face]];
    return patch->vertices[corner.vertex].undrawn & corner.share & FACE_BITS;
}

#endif
