// Takes `main` from a shared library, and exits with the number of that library's frames that libc finds at `exit`.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <execinfo.h>
#include <string.h>
#include <unistd.h>

void exit(int status) {
    void *frames[64];
    int count = backtrace(frames, 64), found = 0;
    for (int i = 0; i < count; i++) {
        Dl_info place;
        found += dladdr(frames[i], &place) && strstr(place.dli_fname, "libprog.so");
    }
    _exit(found);
}
