// Least and greatest element of an integer array; each round's range changes one element.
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

static int range(int n, int *a) {
  int low = a[0];
  int high = a[0];
  for (int i = 1; i < n; i++) {
    if (a[i] < low) low = a[i];
    if (a[i] > high) high = a[i];
  }
  return high - low;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  int *a = calloc(n, sizeof *a);
  for (int i = 0; i < n; i++) a[i] = next_int() - 8000000;
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    int width = range(n, a);
    hash = hash * 31 + width;
    a[r % n] = (next_int() + width) % 20000000 - 10000000;
  }
  printf("%ld\n", (long)hash);
  free(a);
  return 0;
}
