// Three-point Jacobi smoothing between two vectors.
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

static void smooth(int n, double *to, double *from) {
  for (int i = 1; i < n - 1; i++) to[i] = 0.33333 * (from[i - 1] + from[i] + from[i + 1]);
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  double *a = calloc(n, sizeof *a);
  double *b = calloc(n, sizeof *b);
  for (int i = 0; i < n; i++) a[i] = next_double();
  for (int i = 0; i < n; i++) b[i] = a[i];
  for (int r = 0; r < rounds; r++) {
    smooth(n, b, a);
    smooth(n, a, b);
  }
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = mix(hash, a[i]);
  printf("%ld\n", (long)hash);
  free(a);
  free(b);
  return 0;
}
