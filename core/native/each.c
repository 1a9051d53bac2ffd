/* Calls one function of the kernel for many meshes in turn. SPDX-License-Identifier: MIT
 *
 * A call from Python costs more than the work on a small mesh does. See core/native/calls.py.
 */
#include "kernel.h"

enum { MOST_ARGUMENTS = 11 };

/* The functions that take an arena have only addresses and size_t after it. On every platform,
 * they ignore any further arguments. */
typedef size_t Function(Arena *, size_t, size_t, size_t, size_t, size_t, size_t, size_t, size_t,
                        size_t, size_t, size_t);

/* It counts in `done`, and stops at a call that finds no room. With more memory, it goes on there. */
EXPORT size_t vc_call_each(Arena *arena, Function *function, size_t call_count,
                           const size_t arguments[][MOST_ARGUMENTS], size_t *results,
                           size_t *done) {
    for (; *done < call_count; ++*done) {
        const size_t *a = arguments[*done];
        arena->used = 0;
        results[*done] =
            function(arena, a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10]);
        if (!has_room(arena)) break;
    }
    return 0;
}
