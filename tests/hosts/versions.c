#include "check.h"
#include "exports.h"

enum { THREADS = 4 };
static pthread_barrier_t start;

static void *call(void *result) {
    pthread_barrier_wait(&start);
    *(int *)result = both();
    return NULL;
}

int main(void) {
    /* Each thread's call may be the first, which finds the CPU. */
    pthread_t threads[THREADS];
    int results[THREADS];
    pthread_barrier_init(&start, NULL, THREADS);
    for (int i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, call, &results[i]);
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    for (int i = 0; i < THREADS; i++) CHECK(results[i] == both());
    printf("%d %d %d %d\n", both(), wide(), nested(), counts());
}
