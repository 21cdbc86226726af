/* What the hosts share. */
#define _GNU_SOURCE
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define CHECK(condition) \
    ((condition) ? (void)0 : (dprintf(2, "%s:%d: not %s\n", __FILE__, __LINE__, #condition), _exit(3)))

/* Whether the first argument of `main` names this case. */
#define CASE(name) (argc > 1 && !strcmp(argv[1], name))

/* Turns a hang into a signal. */
__attribute__((constructor)) static void limit_time(void) { alarm(120); }

static inline pthread_t spawn(void *(*function)(void *)) {
    pthread_t thread;
    CHECK(!pthread_create(&thread, 0, function, 0));
    return thread;
}

static inline void await(atomic_int *flag) {
    while (!*flag) usleep(1000);
}

/* Runs `function` in a forked child, and gives its status as a shell would. */
static inline int in_child(int (*function)(void)) {
    int status;
    pid_t child = fork();
    if (!child) {
        limit_time();
        _exit(function());
    }
    CHECK(waitpid(child, &status, 0) == child);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

/* A line of /proc/self/status, such as "VmRSS:", in MiB. */
static inline long mebibytes(const char *key) {
    char line[256];
    long kibibytes = -1;
    FILE *status = fopen("/proc/self/status", "r");
    while (fgets(line, sizeof line, status))
        if (!strncmp(line, key, strlen(key))) kibibytes = atol(line + strlen(key));
    fclose(status);
    CHECK(kibibytes >= 0);
    return kibibytes >> 10;
}
