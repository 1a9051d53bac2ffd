/* What stands in for a C library. SPDX-License-Identifier: MIT */
#include "kernel.h"

/* A digest of the C sources, from the build, so that a stale binary is never called. */
EXPORT uint32_t vc_source_digest(void) { return SOURCE_DIGEST; }

#if !__STDC_HOSTED__
/* Compilers emit calls to these two even in freestanding code. */
void *memset(void *target, int byte, size_t size) {
    for (size_t i = 0; i < size; i++) ((unsigned char *)target)[i] = (unsigned char)byte;
    return target;
}

void *memcpy(void *restrict target, const void *restrict source, size_t size) {
    for (size_t i = 0; i < size; i++) ((char *)target)[i] = ((const char *)source)[i];
    return target;
}

#ifdef _WIN32
int DllMainCRTStartup(void *library, unsigned long reason, void *reserved) {
    (void)library, (void)reason, (void)reserved;
    return 1;
}
#endif
#endif
