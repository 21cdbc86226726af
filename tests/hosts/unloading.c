#include "check.h"
#include <dlfcn.h>

static void *library;
static atomic_int has_called, may_end;

static void load(void) { CHECK(library = dlopen("./libunloading.so", RTLD_NOW)); }
static int count(void) { return ((int (*)(void))dlsym(library, "count"))(); }
static int deep(void) { return ((int (*)(int))dlsym(library, "deep"))(5); }
static int nothing(void) { return 0; }

static void unload(void) {
    dlclose(library);
    CHECK(!dlopen("./libunloading.so", RTLD_NOW | RTLD_NOLOAD));
}

static void *outlive(void *unused) {
    CHECK(count() == 1 && deep() == 7);
    has_called = 1;
    await(&may_end);
    return unused;
}

/* A host's address space, which under qemu is not that of the process. */
static long mapped(void) {
    unsigned long start, end, sum = 0;
    FILE *maps = fopen("/proc/self/maps", "r");
    while (fscanf(maps, "%lx-%lx%*[^\n]", &start, &end) == 2) sum += end - start;
    fclose(maps);
    return sum >> 20;
}

static ssize_t count_at_last(void *unused, const char *bytes, size_t size) {
    dprintf(1, "%d\n", count());
    return size;
}

int main(int argc, char **argv) {
    if (CASE("heap")) {
        long before = mapped();
        for (int i = 0; i < 3; i++) {
            load();
            ((void (*)(void))dlsym(library, "touch"))();
            CHECK(count() == 1);
            unload();
        }
        CHECK(mapped() - before < 10);
    } else if (CASE("keys")) {
        pthread_key_t key;
        for (int i = 0; i < 3; i++) CHECK(!pthread_key_create(&key, 0));
        while (!pthread_key_create(&key, 0)) {}
        pthread_key_delete(key);
        for (int i = 0; i < 3; i++) load(), deep(), unload();
        CHECK(!pthread_key_create(&key, 0));
        /* With no key left the library still works, and deletes none of the host's. */
        load();
        CHECK(deep() == 7);
        unload();
        CHECK(pthread_key_create(&key, 0));
    } else if (CASE("threads")) {
        load();
        pthread_t thread = spawn(outlive);
        await(&has_called);
        unload();
        CHECK(in_child(nothing) == 0);
        may_end = 1;
        pthread_join(thread, 0);
    } else if (CASE("exit")) {
        /* `exit` flushes the streams after it has run every destructor. */
        load();
        count();
        fputc('x', fopencookie(0, "w", (cookie_io_functions_t){.write = count_at_last}));
    }
}
