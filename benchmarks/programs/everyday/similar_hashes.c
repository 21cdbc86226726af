// Counts the 64-bit fingerprints that differ from a query in few bits.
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

static int count_bits(unsigned long x) {
  x = x - (x >> 1 & 0x5555555555555555L);
  x = (x & 0x3333333333333333L) + (x >> 2 & 0x3333333333333333L);
  x = (x + (x >> 4)) & 0x0F0F0F0F0F0F0F0FL;
  return (int)(x * 0x0101010101010101L >> 56);
}

static int count_similar(int n, unsigned long *prints, unsigned long query, int limit) {
  int count = 0;
  for (int i = 0; i < n; i++)
    if (count_bits(prints[i] ^ query) <= limit) count++;
  return count;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  unsigned long *prints = calloc(n, sizeof *prints);
  for (int i = 0; i < n; i++)
    for (int part = 0; part < 4; part++) prints[i] = prints[i] << 16 | next_int() >> 8;
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) hash = hash * 31 + count_similar(n, prints, prints[r % n] ^ (hash & 255), 24);
  printf("%ld\n", (long)hash);
  free(prints);
  return 0;
}
