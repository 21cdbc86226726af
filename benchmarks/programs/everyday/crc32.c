// The CRC-32 of a buffer, a byte at a time through a table.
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

static void make_table(unsigned *table) {
  for (int i = 0; i < 256; i++) {
    unsigned c = i;
    for (int bit = 0; bit < 8; bit++) c = (c & 1) != 0 ? 0xEDB88320 ^ (c >> 1) : c >> 1;
    table[i] = c;
  }
}

static int crc32(int n, unsigned char *data, unsigned *table) {
  unsigned crc = 0xFFFFFFFF;
  for (int i = 0; i < n; i++) crc = table[(crc ^ data[i]) & 255] ^ (crc >> 8);
  return ~crc;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  unsigned *table = calloc(256, sizeof *table);
  unsigned char *data = calloc(n, sizeof *data);
  make_table(table);
  for (int i = 0; i < n; i++) data[i] = (unsigned char)(next_int() >> 16);
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    hash = hash * 31 + crc32(n, data, table);
    data[r % n] = (unsigned char)hash;
  }
  printf("%ld\n", (long)hash);
  free(table);
  free(data);
  return 0;
}
