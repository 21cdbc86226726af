#include "check.h"
#include "exports.h"

static int32_t a[4];
static pthread_t worker;
static atomic_int has_started, must_stop;

static void stop_worker(void) {
    usleep(20000);
    must_stop = 1;
    pthread_join(worker, 0);
    puts("handler");
}

static void *work_on(void *unused) {
    for (; !must_stop; has_started = 1) work(a, 4, 1);
    return unused;
}

static void *fault(void *unused) { return pick(a, 4, 9), unused; }

int main(int argc, char **argv) {
    fputs("unflushed", fopen("log", "w"));
    greet();
    printf("C ");
    atexit(stop_worker);
    if (CASE("worker")) {
        for (int i = 0; i < 8; i++) worker = spawn(fault);
        pause();
    }
    worker = spawn(work_on);
    await(&has_started);
    return work(a, 4, CASE("none") ? 1 : 9);
}
