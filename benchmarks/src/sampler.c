// Linked or preloaded into a program, prints the program counter on standard error every TICK_MICROSECONDS, and ends
// the program after SAMPLES of them. The runner defines both. An address is printed as the disassembly has it, wherever
// the program was loaded.
#define _GNU_SOURCE
#include <link.h>
#include <signal.h>
#include <sys/time.h>
#include <ucontext.h>
#include <unistd.h>

enum { DIGITS = 16 };

static unsigned long load_address;

static void sample(int signal, siginfo_t *info, void *context) {
  static int taken;
#ifdef __aarch64__
  unsigned long pc = ((ucontext_t *)context)->uc_mcontext.pc - load_address;
#else
  unsigned long pc = ((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP] - load_address;
#endif
  char line[DIGITS + 1];
  for (int i = 0; i < DIGITS; i++) line[i] = "0123456789abcdef"[pc >> 4 * (DIGITS - 1 - i) & 15];
  line[DIGITS] = '\n';
  if (write(2, line, sizeof line) < 0 || ++taken == SAMPLES) _exit(0);
}

// The first object is the program itself.
static int note_first_object(struct dl_phdr_info *object, size_t size, void *data) {
  load_address = object->dlpi_addr;
  return 1;
}

__attribute__((constructor)) static void start_sampling(void) {
  struct sigaction action = {.sa_sigaction = sample, .sa_flags = SA_SIGINFO | SA_RESTART};
  struct itimerval timer = {{0, TICK_MICROSECONDS}, {0, TICK_MICROSECONDS}};
  dl_iterate_phdr(note_first_object, 0);
  sigaction(SIGALRM, &action, 0);
  // The timer of processor time ticks too seldom for a run of a tenth of a second.
  setitimer(ITIMER_REAL, &timer, 0);
}
