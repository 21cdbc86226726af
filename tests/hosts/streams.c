/* Runs exports on pipes that are slow, and that do not block or are interrupted. The arguments are the case, the kind
   of trouble, and how `stdout` is buffered. */
#include "check.h"
#include "exports.h"
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/time.h>

static void ignore(int signal) {}

/* Goes on in a child whose `descriptor` is a pipe, which this process copies slowly from or to its own. */
static void through_pipe(int descriptor, const char *trouble) {
    int ends[2], status, writes = descriptor != 0;
    CHECK(!pipe(ends));
    fcntl(ends[0], F_SETPIPE_SZ, 4096);
    if (fork()) {
        char bytes[1000];
        close(ends[writes]);
        usleep(50000);
        for (ssize_t count; (count = read(writes ? ends[0] : 0, bytes, sizeof bytes)) > 0; usleep(100))
            CHECK(write(writes ? 1 : ends[1], bytes, count) == count);
        close(ends[!writes]);
        wait(&status);
        _exit(WIFEXITED(status) ? WEXITSTATUS(status) : 128);
    }
    dup2(ends[writes], descriptor);
    close(ends[0]), close(ends[1]);
    if (!strcmp(trouble, "nonblocking")) {
        fcntl(descriptor, F_SETFL, O_NONBLOCK);
    } else {
        sigaction(SIGALRM, &(struct sigaction){.sa_handler = ignore}, 0);
        setitimer(ITIMER_REAL, &(struct itimerval){{0, 2000}, {0, 2000}}, 0);
    }
}

static void *count_aside(void *unused) { return count(0, 3000), unused; }

int main(int argc, char **argv) {
    if (argc > 2) through_pipe(!CASE("input"), argv[2]);
    if (argc > 3) setvbuf(stdout, 0, !strcmp(argv[3], "lines") ? _IOLBF : _IONBF, 0);
    if (CASE("output")) {
        count(0, 3000);
        long_line(15);
    } else if (CASE("threads")) {
        pthread_t threads[] = {spawn(count_aside), spawn(count_aside), spawn(count_aside)};
        for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
    } else if (CASE("input")) {
        add_input();
    } else if (CASE("report")) {
        dup2(1, 2);
        while (write(1, "\n", 1) == 1) {}
        pick(&argc, 1, 5);
    } else if (CASE("position")) {
        CHECK(freopen("file", "w+", stdout));
        printf("C "), count(1, 2), printf("C ");
        CHECK(ftell(stdout) == 10);
        rewind(stdout), count(7, 8);
        CHECK(ftell(stdout) == 6 && getc(stdout) == 'd');
    } else if (CASE("memory")) {
        char *text;
        size_t size;
        stdout = open_memstream(&text, &size);
        printf("C "), count(1, 2), long_line(15);
        CHECK(size == 9 + (1 << 15) && !strncmp(text, "C 1 and\nxx", 10));
    } else if (CASE("full")) {
        CHECK(freopen("/dev/full", "w", stdout));
        count(0, 3000);
        CHECK(ferror(stdout) && errno == ENOSPC);
    }
}
