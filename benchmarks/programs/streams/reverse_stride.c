// A downward loop, a mirrored copy, and stride-two loops that split and weave a signal.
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

static void shift_up(int n, float *a) {
  float last = a[n - 1];
  for (int i = n - 1; i > 0; i--) a[i] = 0.999f * a[i - 1] + 0.001f * a[i];
  a[0] = last;
}

static void mirror(int n, float *to, float *from) {
  for (int i = 0; i < n; i++) to[i] = from[n - 1 - i];
}

static void split(int n, float *even, float *odd, float *signal) {
  for (int i = 0; i < n; i++) {
    even[i] = signal[2 * i];
    odd[i] = signal[2 * i + 1];
  }
}

static void weave(int n, float *signal, float *even, float *odd) {
  for (int i = 0; i < n; i++) {
    signal[2 * i] = even[i];
    signal[2 * i + 1] = odd[i];
  }
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  int length = 2 * n;
  float *signal = calloc(length, sizeof *signal);
  float *even = calloc(n, sizeof *even);
  float *odd = calloc(n, sizeof *odd);
  float *mirrored = calloc(n, sizeof *mirrored);
  for (int i = 0; i < length; i++) signal[i] = (float)(next_double() + 1.0);
  for (int r = 0; r < rounds; r++) {
    split(n, even, odd, signal);
    shift_up(n, even);
    mirror(n, mirrored, odd);
    weave(n, signal, even, mirrored);
  }
  unsigned long hash = 0;
  for (int i = 0; i < length; i++) hash = mix(hash, signal[i]);
  printf("%ld\n", (long)hash);
  free(signal);
  free(even);
  free(odd);
  free(mirrored);
  return 0;
}
