// Counters that advance by their own steps and wrap at a limit, with a count of the wraps.
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static unsigned seed = 1;
static int next_int(void) {
  seed = seed * 1664525 + 1013904223;
  return seed >> 8;
}

static int advance(int n, int *phase, int *step, int limit) {
  int wraps = 0;
  for (int i = 0; i < n; i++) {
    int next = phase[i] + step[i];
    if (next >= limit) {
      next -= limit;
      wraps++;
    }
    phase[i] = next;
  }
  return wraps;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  int limit = 25 * n;
  int *phase = calloc(n, sizeof *phase);
  int *step = calloc(n, sizeof *step);
  for (int i = 0; i < n; i++) step[i] = next_int() % limit;
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) hash = hash * 31 + advance(n, phase, step, limit);
  for (int i = 0; i < n; i++) hash = hash * 31 + phase[i];
  printf("%ld\n", (long)hash);
  free(phase);
  free(step);
  return 0;
}
