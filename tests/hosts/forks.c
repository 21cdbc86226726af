#include "check.h"
#include "exports.h"
#include <fcntl.h>
#include <sys/ioctl.h>

static atomic_int has_paused, may_go_on, has_worked;
static int forks_inside, errors;

static int call(void) {
    work(false);
    return !is_whole();
}

static int look(void) { return !is_whole(); }
static void *look_aside(void *unused) { return (void *)(long)look(); }

void pause_here(void) {
    if (forks_inside) {
        /* Both processes return into the export. */
        int status = 0;
        pid_t child = fork();
        if (child) CHECK(waitpid(child, &status, 0) == child && status == 0);
        forks_inside = child != 0;
        return;
    }
    has_paused = 1;
    await(&may_go_on);
}

static void *work_on(void *unused) {
    for (; !may_go_on; has_worked = 1) work(false);
    return 0;
}

static void *work_and_pause(void *unused) { return work(true), unused; }
static void *say_much(void *unused) { return say(100000), unused; }
static void *fault(void *unused) { return pick(&errors, 1, 5), unused; }

static int say_once(void) {
    dup2(errors, 1);
    return say(1), 0;
}

static int fault_too(void) {
    dup2(errors, 2);
    return pick(&errors, 1, 7);
}

/* Puts a pipe that nobody reads in the place of a descriptor, and gives its other end. */
static int stop_up(int descriptor) {
    int ends[2];
    errors = dup(2);
    CHECK(!pipe(ends) && dup2(ends[1], descriptor) == descriptor);
    return ends[0];
}

int main(int argc, char **argv) {
    if (CASE("busy")) {
        pthread_t thread = spawn(work_on);
        await(&has_worked);
        for (int i = 0; i < 5; i++) CHECK(in_child(look) == 0);
        may_go_on = 1;
        pthread_join(thread, 0);
    } else if (CASE("stuck")) {
        pthread_t thread = spawn(work_and_pause);
        await(&has_paused);
        printf("%d\n", in_child(call));
        may_go_on = 1;
        pthread_join(thread, 0);
    } else if (CASE("inside")) {
        forks_inside = 1;
        work(true);
        /* In the child too, the lock is now free for another thread. */
        void *failed;
        pthread_join(spawn(look_aside), &failed);
        CHECK(!failed);
    } else if (CASE("printing")) {
        int other_end = stop_up(1), waiting = 0;
        spawn(say_much);
        while (waiting < 60000) usleep(1000), ioctl(other_end, FIONREAD, &waiting);
        _exit(in_child(say_once));
    } else if (CASE("faulting")) {
        stop_up(2);
        fcntl(2, F_SETFL, O_NONBLOCK);
        while (write(2, "x", 1) == 1) {}
        spawn(fault);
        usleep(100000);
        _exit(in_child(fault_too));
    }
    return call();
}
