// y += a x on vectors that fit the first-level cache; two of them in turn trace a rotation.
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

static void axpy(int n, double a, double *x, double *y) {
  for (int i = 0; i < n; i++) y[i] += a * x[i];
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  double *x = calloc(n, sizeof *x);
  double *y = calloc(n, sizeof *y);
  for (int i = 0; i < n; i++) x[i] = next_double();
  for (int i = 0; i < n; i++) y[i] = next_double();
  for (int r = 0; r < rounds; r++) {
    axpy(n, 0.01, x, y);
    axpy(n, -0.01, y, x);
  }
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = mix(hash, x[i]);
  printf("%ld\n", (long)hash);
  free(x);
  free(y);
  return 0;
}
