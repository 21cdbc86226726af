// The Adler-32 checksum: two running sums, reduced only as often as they could overflow.
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static int min(int x, int y) { return y < x ? y : x; }

static unsigned seed = 1;
static int next_int(void) {
  seed = seed * 1664525 + 1013904223;
  return seed >> 8;
}

static int adler32(int n, unsigned char *data) {
  int a = 1;
  int b = 0;
  for (int start = 0; start < n; start += 3800) {
    int end = min(start + 3800, n);
    for (int i = start; i < end; i++) {
      a += data[i];
      b += a;
    }
    a %= 65521;
    b %= 65521;
  }
  return (unsigned)b << 16 | a;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  unsigned char *data = calloc(n, sizeof *data);
  for (int i = 0; i < n; i++) data[i] = (unsigned char)(next_int() >> 16);
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    hash = hash * 31 + adler32(n, data);
    data[r % n] = (unsigned char)hash;
  }
  printf("%ld\n", (long)hash);
  free(data);
  return 0;
}
