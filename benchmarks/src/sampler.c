// Linked into a program, prints the program counter on standard error at each profiling tick, and ends the program
// after SAMPLES of them. It lets the runner find the hot loop of a full-size run under an emulator.
#include <signal.h>
#include <sys/time.h>
#include <ucontext.h>
#include <unistd.h>

enum { SAMPLES = 250, TICK_MICROSECONDS = 4000, DIGITS = 16 };

static void sample(int signal, siginfo_t *info, void *context) {
  static int taken;
  unsigned long pc = ((ucontext_t *)context)->uc_mcontext.pc;
  char line[DIGITS + 1];
  for (int i = 0; i < DIGITS; i++) line[i] = "0123456789abcdef"[pc >> 4 * (DIGITS - 1 - i) & 15];
  line[DIGITS] = '\n';
  if (write(2, line, sizeof line) < 0 || ++taken == SAMPLES) _exit(0);
}

__attribute__((constructor)) static void start_sampling(void) {
  struct sigaction action = {.sa_sigaction = sample, .sa_flags = SA_SIGINFO | SA_RESTART};
  struct itimerval timer = {{0, TICK_MICROSECONDS}, {0, TICK_MICROSECONDS}};
  sigaction(SIGPROF, &action, 0);
  setitimer(ITIMER_PROF, &timer, 0);
}
