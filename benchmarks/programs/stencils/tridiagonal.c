// Implicit diffusion steps, each a tridiagonal system solved by the Thomas algorithm.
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

// Replaces the right-hand side x by the solution.
static void solve(int n, double *lower, double *diagonal, double *upper, double *x, double *scratch) {
  scratch[0] = upper[0] / diagonal[0];
  x[0] /= diagonal[0];
  for (int i = 1; i < n; i++) {
    double pivot = diagonal[i] - lower[i] * scratch[i - 1];
    scratch[i] = upper[i] / pivot;
    x[i] = (x[i] - lower[i] * x[i - 1]) / pivot;
  }
  for (int i = n - 2; i >= 0; i--) x[i] -= scratch[i] * x[i + 1];
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  double *lower = calloc(n, sizeof *lower);
  double *diagonal = calloc(n, sizeof *diagonal);
  double *upper = calloc(n, sizeof *upper);
  double *x = calloc(n, sizeof *x);
  double *scratch = calloc(n, sizeof *scratch);
  for (int i = 0; i < n; i++) {
    lower[i] = -0.5 - 0.1 * next_double();
    upper[i] = -0.5 - 0.1 * next_double();
    diagonal[i] = 1.0 - lower[i] - upper[i];
    x[i] = next_double();
  }
  for (int r = 0; r < rounds; r++) solve(n, lower, diagonal, upper, x, scratch);
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = mix(hash, x[i]);
  printf("%ld\n", (long)hash);
  free(lower);
  free(diagonal);
  free(upper);
  free(x);
  free(scratch);
  return 0;
}
