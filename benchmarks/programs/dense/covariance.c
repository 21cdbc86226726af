// Covariance matrix of n observations of m variables.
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

static void centre(int n, int m, double data[n][m]) {
  for (int j = 0; j < m; j++) {
    double mean = 0.0;
    for (int i = 0; i < n; i++) mean += data[i][j];
    mean /= n;
    for (int i = 0; i < n; i++) data[i][j] -= mean;
  }
}

static void covariance(int n, int m, double cov[m][m], double data[n][m]) {
  for (int i = 0; i < m; i++)
    for (int j = i; j < m; j++) {
      double sum = 0.0;
      for (int k = 0; k < n; k++) sum += data[k][i] * data[k][j];
      cov[i][j] = sum / (n - 1);
      cov[j][i] = cov[i][j];
    }
}

int main(void) {
  int n = read_int();
  int m = read_int();
  double (*data)[m] = calloc(n, sizeof *data);
  double (*cov)[m] = calloc(m, sizeof *cov);
  for (int i = 0; i < n; i++)
    for (int j = 0; j < m; j++) data[i][j] = next_double() * 10.0;
  centre(n, m, data);
  covariance(n, m, cov, data);
  unsigned long hash = 0;
  for (int i = 0; i < m; i++)
    for (int j = 0; j < m; j++) hash = mix(hash, cov[i][j]);
  printf("%ld\n", (long)hash);
  free(data);
  free(cov);
  return 0;
}
