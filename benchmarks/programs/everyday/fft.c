// The radix-2 fast Fourier transform in place, with a table of twiddle factors, scaled to keep the signal's energy.
#include <math.h>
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

static void fft(int n, double *re, double *im, double *cosines, double *sines) {
  for (int i = 1, j = 0; i < n; i++) {
    int bit = n >> 1;
    for (; (j & bit) != 0; bit >>= 1) j ^= bit;
    j ^= bit;
    if (i < j) {
      double r = re[i];
      double m = im[i];
      re[i] = re[j];
      im[i] = im[j];
      re[j] = r;
      im[j] = m;
    }
  }
  for (int half = 1; half < n; half *= 2) {
    int step = n / (2 * half);
    for (int start = 0; start < n; start += 2 * half)
      for (int k = 0; k < half; k++) {
        int a = start + k;
        int b = a + half;
        double r = re[b] * cosines[k * step] + im[b] * sines[k * step];
        double m = im[b] * cosines[k * step] - re[b] * sines[k * step];
        re[b] = re[a] - r;
        im[b] = im[a] - m;
        re[a] += r;
        im[a] += m;
      }
  }
  double scale = 1.0 / sqrt(n);
  for (int i = 0; i < n; i++) {
    re[i] *= scale;
    im[i] *= scale;
  }
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  double *re = calloc(n, sizeof *re);
  double *im = calloc(n, sizeof *im);
  double *cosines = calloc(n / 2, sizeof *cosines);
  double *sines = calloc(n / 2, sizeof *sines);
  for (int i = 0; i < n / 2; i++) {
    cosines[i] = cos(6.283185307179586 * i / n);
    sines[i] = sin(6.283185307179586 * i / n);
  }
  for (int i = 0; i < n; i++) {
    re[i] = next_double() - 0.5;
    im[i] = next_double() - 0.5;
  }
  for (int r = 0; r < rounds; r++) fft(n, re, im, cosines, sines);
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = (hash * 31 + (long)(re[i] * 1e6)) * 31 + (long)(im[i] * 1e6);
  printf("%ld\n", (long)hash);
  free(re);
  free(im);
  free(cosines);
  free(sines);
  return 0;
}
