/* What every part of the kernel shares. SPDX-License-Identifier: MIT
 *
 * The kernel uses no C library and allocates nothing. It trusts its input: the Python modules
 * of `core` check every array first.
 */
#ifndef VCACHE_KERNEL_H
#define VCACHE_KERNEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif
#define INLINE static inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define RARELY(condition) __builtin_expect(condition, 0)

/* Checked in the sanitized build only. */
#ifdef __SANITIZE_ADDRESS__
#define ASSERT(condition) ((condition) ? (void)0 : __builtin_trap())
#else
#define ASSERT(condition) ((void)0)
#endif

#define NONE UINT32_MAX
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* `condition ? yes : no`, where the compiler would branch round a store, and often mispredict. */
INLINE uint32_t either(bool condition, uint32_t yes, uint32_t no) {
    return no ^ ((no ^ yes) & -(uint32_t)condition);
}

/* Triangles grouped into faces. Face f owns triangles face_start[f] to face_start[f + 1];
 * without `face_start`, each triangle is a face. Face f must be drawn after the faces
 * waits[wait_start[f]] to waits[wait_start[f + 1]]; without `waits`, any order will do. */
typedef struct {
    const uint32_t *indices;
    const uint32_t *face_start;
    const uint32_t *wait_start, *waits;
    uint32_t triangle_count, face_count, vertex_count;
} Mesh;

/* Where a face's indices begin; they end where the next face's begin. */
INLINE uint32_t first_index(const Mesh *mesh, uint32_t face) {
    return 3 * (mesh->face_start ? mesh->face_start[face] : face);
}

INLINE uint32_t indices_in(const Mesh *mesh, uint32_t face) {
    return mesh->face_start ? 3 * (mesh->face_start[face + 1] - mesh->face_start[face]) : 3;
}

INLINE bool has_corner(const uint32_t corners[3], uint32_t vertex) {
    return (corners[0] == vertex) | (corners[1] == vertex) | (corners[2] == vertex);
}

/* Shared with the caller's other threads while a function runs. */
typedef struct {
    uint32_t faces_done, cancelled;
} Watch;

/* Publish progress, and say whether to go on. */
INLINE bool carry_on(Watch *watch, uint32_t faces_done) {
    __atomic_store_n(&watch->faces_done, faces_done, __ATOMIC_RELAXED);
    return !__atomic_load_n(&watch->cancelled, __ATOMIC_RELAXED);
}

/* Working memory, which the caller lends. A function takes all that it needs at its start, and
 * returns at once if there is no room. The caller then calls it again, with `used` bytes. */
typedef struct {
    uintptr_t base;
    size_t capacity, used;
} Arena;

INLINE bool has_room(const Arena *arena) { return arena->used <= arena->capacity; }

#ifdef __SANITIZE_ADDRESS__
void __asan_poison_memory_region(void const volatile *address, size_t size);
void __asan_unpoison_memory_region(void const volatile *address, size_t size);
#endif

INLINE void *take_bytes(Arena *arena, size_t bytes, bool is_zeroed) {
    enum { ALIGNMENT = 64, GUARD = 64 };
    uintptr_t start = (arena->base + arena->used + ALIGNMENT - 1) & -(uintptr_t)ALIGNMENT;
    arena->used += ALIGNMENT + bytes + GUARD;
    if (!has_room(arena)) return NULL;
#ifdef __SANITIZE_ADDRESS__
    __asan_unpoison_memory_region((void *)start, bytes);
    __asan_poison_memory_region((void *)(start + bytes), GUARD);
    __builtin_memset((void *)start, 0xA5, MIN(bytes, 1 << 20)); /* so that a stale read shows */
#endif
    if (is_zeroed) __builtin_memset((void *)start, 0, bytes);
    return (void *)start;
}

#define TAKE(arena, type, count) ((type *)take_bytes(arena, sizeof(type) * (size_t)(count), false))
#define TAKE_ZEROED(arena, type, count) \
    ((type *)take_bytes(arena, sizeof(type) * (size_t)(count), true))
#define CLEAR(array, count) __builtin_memset(array, 0, sizeof *(array) * (size_t)(count))

/* Zeroes the entries of a table by vertex that some indices use; index i has entry `i >> shift`.
 * Zeroing them all would take long where many small draws lie in one large vertex buffer. */
INLINE void clear_used(void *table, size_t entry_bytes, size_t vertex_count,
                       const uint32_t *indices, size_t index_count, int shift) {
    size_t entry_count = (vertex_count >> shift) + 1;
    if (entry_count < 8 * index_count) {
        __builtin_memset(table, 0, entry_count * entry_bytes);
        return;
    }
    for (size_t i = 0; i < index_count; i++)
        __builtin_memset((char *)table + (indices[i] >> shift) * entry_bytes, 0, entry_bytes);
}

#endif
