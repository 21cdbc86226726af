// Codes readings as zigzag differences, finds how many bits those need, and decodes them again.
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

static int encode(int n, unsigned *codes, int *values) {
  unsigned all = 0;
  int previous = 0;
  for (int i = 0; i < n; i++) {
    int delta = values[i] - previous;
    codes[i] = ((unsigned)delta << 1) ^ (delta >> 31);
    all |= codes[i];
    previous = values[i];
  }
  int bits = 0;
  for (; all != 0; all >>= 1) bits++;
  return bits;
}

static void decode(int n, int *values, unsigned *codes) {
  int value = 0;
  for (int i = 0; i < n; i++) {
    value += (codes[i] >> 1) ^ -(codes[i] & 1);
    values[i] = value;
  }
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  int *values = calloc(n, sizeof *values);
  unsigned *codes = calloc(n, sizeof *codes);
  for (int i = 1; i < n; i++) values[i] = values[i - 1] + next_int() % 201 - 100;
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    hash = hash * 31 + encode(n, codes, values);
    codes[r % n] ^= r & 7;
    decode(n, values, codes);
  }
  for (int i = 0; i < n; i++) hash = hash * 31 + values[i];
  printf("%ld\n", (long)hash);
  free(values);
  free(codes);
  return 0;
}
