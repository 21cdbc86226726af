// Symmetric rank-k update of a lower triangle: C = beta C + alpha A A^T.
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

static void update(int n, int m, double alpha, double beta, double c[n][n], double a[n][m]) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j <= i; j++) {
      c[i][j] *= beta;
      for (int k = 0; k < m; k++) c[i][j] += alpha * a[i][k] * a[j][k];
    }
}

int main(void) {
  int n = read_int();
  int m = read_int();
  int rounds = read_int();
  double (*a)[m] = calloc(n, sizeof *a);
  double (*c)[n] = calloc(n, sizeof *c);
  for (int i = 0; i < n; i++)
    for (int j = 0; j < m; j++) a[i][j] = next_double() - 0.5;
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) c[i][j] = next_double();
  for (int r = 0; r < rounds; r++) update(n, m, 1.5 + r, 0.75, c, a);
  unsigned long hash = 0;
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) hash = mix(hash, c[i][j]);
  printf("%ld\n", (long)hash);
  free(a);
  free(c);
  return 0;
}
