// The heat equation on a cube, by a seven-point stencil.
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

static void diffuse(int n, double to[n][n][n], double from[n][n][n]) {
  for (int i = 1; i < n - 1; i++)
    for (int j = 1; j < n - 1; j++)
      for (int k = 1; k < n - 1; k++) {
        double around = from[i - 1][j][k] + from[i + 1][j][k] + from[i][j - 1][k] + from[i][j + 1][k]
            + from[i][j][k - 1] + from[i][j][k + 1];
        to[i][j][k] = 0.4 * from[i][j][k] + 0.1 * around;
      }
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  double (*a)[n][n] = calloc(n, sizeof *a);
  double (*b)[n][n] = calloc(n, sizeof *b);
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++)
      for (int k = 0; k < n; k++) {
        a[i][j][k] = next_double();
        b[i][j][k] = a[i][j][k];
      }
  for (int r = 0; r < rounds; r++) {
    diffuse(n, b, a);
    diffuse(n, a, b);
  }
  unsigned long hash = 0;
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++)
      for (int k = 0; k < n; k++) hash = mix(hash, a[i][j][k]);
  printf("%ld\n", (long)hash);
  free(a);
  free(b);
  return 0;
}
