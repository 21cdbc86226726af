// Gauss-Seidel sweeps for Laplace's equation, in place on a flat grid.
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
static double next_double(void) { return next_int() / 16777216.0; }

static unsigned long mix(unsigned long hash, double x) { return hash * 31 + (long)(x * 1e12); }

static void sweep(int n, double *u) {
  for (int i = 1; i < n - 1; i++)
    for (int j = 1; j < n - 1; j++)
      u[i * n + j] = 0.25 * (u[(i - 1) * n + j] + u[(i + 1) * n + j] + u[i * n + j - 1] + u[i * n + j + 1]);
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  int cells = n * n;
  double *u = calloc(cells, sizeof *u);
  for (int i = 0; i < cells; i++) u[i] = next_double();
  for (int r = 0; r < rounds; r++) sweep(n, u);
  unsigned long hash = 0;
  for (int i = 0; i < cells; i++) hash = mix(hash, u[i]);
  printf("%ld\n", (long)hash);
  free(u);
  return 0;
}
