#include "check.h"
#include "exports.h"
#include <sys/mman.h>
#include <ucontext.h>

enum { COUNT = 6, STACK = 256 << 10, GAP = 64 << 10 };
static ucontext_t scheduler, contexts[COUNT];
static int current = -1, has_ended[COUNT], expected;

void yield(void) {
    if (current >= 0) swapcontext(&contexts[current], &scheduler);
}

int32_t look_later(int32_t *a, int32_t length) {
    int sum = 0;
    for (int i = 0; i < length; i++) {
        if (i % 10 == 0) yield();
        sum += a[i];
    }
    return sum;
}

static void body(int id) {
    int depth = 1 + id * 5 % 4;
    if (id % 2) unlocked();
    CHECK(task(id + 1, depth) == (id + 1) * depth * 104);
    CHECK(deep(1000) == expected);
    CHECK(lend(id + 1) == (id + 1) * 100);
    id % 2 ? locked() : unlocked();
    has_ended[id] = 1;
}

/* Runs the coroutines in turn, on stacks in no order that have a hole between them. */
static void *schedule(void *stacks) {
    for (int id = 0; id < COUNT; id++) {
        char *stack = (char *)stacks + id * 5 % COUNT * (STACK + GAP);
        CHECK(!mprotect(stack + GAP, STACK, PROT_READ | PROT_WRITE));
        getcontext(&contexts[id]);
        contexts[id].uc_stack = (stack_t){.ss_sp = stack + GAP, .ss_size = STACK};
        contexts[id].uc_link = &scheduler;
        makecontext(&contexts[id], (void (*)(void))body, 1, id);
    }
    for (int running = 1; running;) {
        running = 0;
        for (int id = 0; id < COUNT; id++) {
            if (has_ended[id]) continue;
            running = 1;
            current = id;
            swapcontext(&scheduler, &contexts[id]);
            current = -1;
            churn(30);
        }
    }
    return 0;
}

static void *churn_aside(void *unused) { return churn(30), unused; }

int main(int argc, char **argv) {
    expected = deep(1000);
    size_t size = COUNT * (STACK + GAP);
    char *memory = mmap(0, 2 * size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    /* The thread's own stack lies just above those of its coroutines, or just below. */
    char *own = CASE("below") ? memory + size : memory, *others = CASE("below") ? memory : memory + size;
    pthread_attr_t attributes;
    pthread_t thread;
    CHECK(!mprotect(own, size, PROT_READ | PROT_WRITE));
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, own, size);
    CHECK(!pthread_create(&thread, &attributes, schedule, others));
    pthread_join(thread, 0);
    /* The lock is free again. */
    pthread_join(spawn(churn_aside), 0);
    puts("done");
}
