// Five-point Jacobi smoothing between two grids.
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

static void smooth(int n, double to[n][n], double from[n][n]) {
  for (int i = 1; i < n - 1; i++)
    for (int j = 1; j < n - 1; j++)
      to[i][j] = 0.2 * (from[i][j] + from[i][j - 1] + from[i][j + 1] + from[i - 1][j] + from[i + 1][j]);
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  double (*a)[n] = calloc(n, sizeof *a);
  double (*b)[n] = calloc(n, sizeof *b);
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) a[i][j] = next_double();
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) b[i][j] = a[i][j];
  for (int r = 0; r < rounds; r++) {
    smooth(n, b, a);
    smooth(n, a, b);
  }
  unsigned long hash = 0;
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) hash = mix(hash, a[i][j]);
  printf("%ld\n", (long)hash);
  free(a);
  free(b);
  return 0;
}
