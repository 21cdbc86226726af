// A polynomial of degree 32 by Horner's rule, mapped over an array in place.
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

// The leading terms make the map chaotic on (0, 1), so that no error dies away.
static void evaluate(int n, double *a) {
  for (int i = 0; i < n; i++) {
    double x = a[i];
    double p = 0.00094;
    p = p * x - 0.00097;
    p = p * x + 0.001;
    p = p * x - 0.00103;
    p = p * x + 0.00107;
    p = p * x - 0.00111;
    p = p * x + 0.00115;
    p = p * x - 0.0012;
    p = p * x + 0.00125;
    p = p * x - 0.0013;
    p = p * x + 0.00136;
    p = p * x - 0.00143;
    p = p * x + 0.0015;
    p = p * x - 0.00158;
    p = p * x + 0.00167;
    p = p * x - 0.00176;
    p = p * x + 0.00187;
    p = p * x - 0.002;
    p = p * x + 0.00214;
    p = p * x - 0.00231;
    p = p * x + 0.0025;
    p = p * x - 0.00273;
    p = p * x + 0.003;
    p = p * x - 0.00333;
    p = p * x + 0.00375;
    p = p * x - 0.00429;
    p = p * x + 0.005;
    p = p * x - 0.006;
    p = p * x + 0.0075;
    p = p * x - 0.01;
    p = p * x - 3.9;
    p = p * x + 3.9;
    p = p * x + 0.002;
    a[i] = p;
  }
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  double *a = calloc(n, sizeof *a);
  for (int i = 0; i < n; i++) a[i] = 0.1 + 0.8 * next_double();
  for (int r = 0; r < rounds; r++) evaluate(n, a);
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = mix(hash, a[i]);
  printf("%ld\n", (long)hash);
  free(a);
  return 0;
}
