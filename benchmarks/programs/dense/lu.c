// LU decomposition in place, by rank-one updates, of a diagonally dominant matrix.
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

static void decompose(int n, double a[n][n]) {
  for (int k = 0; k < n; k++)
    for (int i = k + 1; i < n; i++) {
      a[i][k] /= a[k][k];
      for (int j = k + 1; j < n; j++) a[i][j] -= a[i][k] * a[k][j];
    }
}

int main(void) {
  int n = read_int();
  double (*a)[n] = calloc(n, sizeof *a);
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) a[i][j] = next_double();
  for (int i = 0; i < n; i++) a[i][i] += n;
  decompose(n, a);
  unsigned long hash = 0;
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) hash = mix(hash, a[i][j]);
  printf("%ld\n", (long)hash);
  free(a);
  return 0;
}
