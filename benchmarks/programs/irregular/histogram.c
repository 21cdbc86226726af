// Histograms of bytes, with the bins and a running total in globals.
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

static int *bins;
static long total;

static void count(int n, unsigned char *data) {
  for (int i = 0; i < n; i++) {
    bins[data[i]]++;
    total += data[i];
  }
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  unsigned char *data = calloc(n, sizeof *data);
  for (int i = 0; i < n; i++) data[i] = (unsigned char)(next_int() >> 16);
  bins = calloc(256, sizeof *bins);
  for (int r = 0; r < rounds; r++) {
    count(n, data);
    data[r % n] = (unsigned char)(bins[r % 256] + total);
  }
  unsigned long hash = total;
  for (int i = 0; i < 256; i++) hash = hash * 31 + bins[i];
  free(bins);
  printf("%ld\n", (long)hash);
  free(data);
  return 0;
}
