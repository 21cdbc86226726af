// Runs each program of a batch in a process of its own, on the files N.in, N.out and N.err, and prints its status.
// PROGRAMS is defined as X(0) X(1) and so on.
#include <fcntl.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static void redirect(int stream, int number, const char *ending, int flags) {
  char name[32];
  snprintf(name, sizeof name, "%d.%s", number, ending);
  if (dup2(open(name, flags, 0600), stream) < 0) _exit(127);
}

static void run(int number, int (*program)(void)) {
  int status;
  pid_t child = fork();
  if (child == 0) {
    redirect(0, number, "in", O_RDONLY);
    redirect(1, number, "out", O_WRONLY | O_CREAT);
    redirect(2, number, "err", O_WRONLY | O_CREAT);
    // Wrong code may crash, loop or print for ever.
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){1 << 24, 1 << 24});
    setrlimit(RLIMIT_CPU, &(struct rlimit){2, 2});
    _exit(program());
  }
  if (child < 0 || waitpid(child, &status, 0) < 0) _exit(127);
  dprintf(1, "%d\n", WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status));
}

int main(void) {
#define X(n) int program##n(void); run(n, program##n);
  PROGRAMS
}
