/* Calls kernels.mx. Without an argument it checks results; with one, it makes the call of that name that must fault. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "kernels.h"

#define CHECK(condition) ((condition) ? (void)0 : (printf("line %d: %s\n", __LINE__, #condition), exit(1)))
#define THREADS 4

void visit(int32_t *cells, int32_t length, int32_t k) {
    if (k < 0) first(cells + 1, length - 1);
    cells[0] *= 2;
    cells[1] = k + square(1);
    churn(1500);
}

bool odd(int32_t x) { return x & 1; }
int32_t widen(uint8_t x, bool y) { return x + y; }

/* The border between a page for reading and writing, and one that allows only `protection`. */
static void *border(int protection) {
    long page = sysconf(_SC_PAGESIZE);
    char *pages = mmap(0, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    mprotect(pages + page, page, protection);
    return pages + page;
}

static void arguments(void) {
    int32_t a[] = {0, 1};
    int64_t c[] = {0, 1LL << 40};
    float g[] = {0, 0.25f};
    bool h[] = {false, true};
    uint8_t k[] = {0, 255};
    CHECK(mixed(true, 200, -3, 40, 0.5f, 0.125, a, 2, c, 2, g, 2, h, 2, k, 2) == (1LL << 40) + 1494.875);
    CHECK(negate(false) && !negate(true) && low(0x1ff) == 255);
    CHECK(size(NULL, 0) == 0 && size(a, 0) == 0 && size(a, 2) == 2);
    CHECK(optional(NULL, 0) == -1 && optional(a, 0) == 0 && at(a, 2, 1) == 11);
}

static void sharing(void) {
    double x[100];
    int32_t a[4];
    for (int i = 0; i < 100; i++) x[i] = 1;
    add(x, 100, x, 100);
    CHECK(x[0] == 2 && x[99] == 2);
    add(x, 50, x + 50, 50);
    add(x + 10, 0, x, 100);
    CHECK(x[49] == 4 && x[50] == 2);
    CHECK(dot(x, 99, x + 1, 99) == 49 * 16 + 8 + 49 * 4);
    delay(x, 100, x, 100);
    CHECK(x[99] == 103);
    CHECK(same(a, 4, a, 4) && !same(a, 2, a + 2, 2) && !same(a, 0, a, 4));
}

/* No kernel reads past its array, or writes an element that the source leaves alone. */
static void neighbours(void) {
    char *end = border(PROT_NONE);
    int32_t *sealed = border(PROT_READ), mask[200];
    for (int n = 0; n < 200; n++) {
        memset(end - n, 1, n);
        CHECK(strided((uint8_t *)end - n, n) == (n + 2) / 3);
        float *floats = (float *)end - n;
        for (int i = 0; i < n; i++) floats[i] = i % 2 ? i : -i;
        clamp(floats, n);
        for (int i = 0; i < n; i++) CHECK(floats[i] == i % 2 * i);
    }
    for (int i = 0; i < 200; i++) mask[i] = i < 100 ? i + 1 : 0;
    masked(mask, 200, sealed - 100, 200);
    CHECK(sealed[-1] == 100);
    for (int i = 0; i < 200; i++) mask[i] = i;
    CHECK(filter(mask, 200, sealed - 100, 200, 100) == 100 && sealed[-1] == 99);
    mask[0] = -1;
    until(mask, 200, sealed, 1);
}

static void *work(void *unused) {
    double x[500] = {0}, y[500];
    for (int i = 0; i < 500; i++) y[i] = i;
    for (int i = 0; i < 1000; i++) {
        add(x, 500, y, 500);
        CHECK(square(i % 8) == i % 8 * (i % 8) && depth(20) == 6);
    }
    CHECK(x[499] == 499000 && churn(3000) == 43500);
    return unused;
}

static void *overflow(void *unused) { return depth(100000000) ? unused : NULL; }

static void *stray(void *index) {
    int32_t a[1];
    return at(a, 1, (int32_t)(intptr_t)index) ? index : NULL;
}

static void on_threads(void *(*function)(void *)) {
    pthread_t threads[THREADS];
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 256 << 10);
    for (int i = 0; i < THREADS; i++) CHECK(!pthread_create(&threads[i], &small, function, (void *)7));
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
}

static void fault(const char *name) {
    static union { double x[8]; int32_t a[16]; float f[16]; } u;
#define CASE(text) if (!strcmp(name, text))
    CASE("shifted") add(u.x + 1, 7, u.x, 7);
    CASE("shorter") add(u.x, 4, u.x, 8);
    CASE("hidden") hidden(u.x + 1, 7, u.x, 7);
    CASE("compared") same(u.a, 2, u.a, 4);
    CASE("punned") pun(u.a, 4, u.f, 4);
    CASE("negative") size(u.a, -2);
    CASE("null") size(NULL, 3);
    CASE("index") on_threads(stray);
    CASE("own") lend();
    CASE("deep") overflow(NULL);
    CASE("deep-thread") on_threads(overflow);
}

int main(int count, char **words) {
    printf("C 1\n");
    greet(2);
    printf("C 3\n");
    if (count > 1) fault(words[1]);
    arguments();
    sharing();
    neighbours();
    on_threads(work);
    CHECK(counted() == THREADS * 1000);
    CHECK(calling(3) == 6 + 3 * 4 + 3 * 101 + 4 + 5);
    printf("done\n");
    return 0;
}
