// Measures UTF-8 text: how much of its start is ASCII, and how many characters and UTF-16 units the rest has.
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

static int ascii_prefix(int n, unsigned char *text) {
  int i = 0;
  while (i < n && text[i] < 128) i++;
  return i;
}

static long measure(int from, int n, unsigned char *text) {
  int characters = 0;
  int pairs = 0;
  for (int i = from; i < n; i++) {
    if ((text[i] & 0xC0) != 0x80) characters++;
    if (text[i] >= 0xF0) pairs++;
  }
  return (long)characters * n + characters + pairs;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  unsigned char *text = calloc(n, sizeof *text);
  for (int at = 0; at + 4 <= n;) {
    int size = at > n / 4 && next_int() % 5 == 0 ? 2 + next_int() % 3 : 1;
    text[at++] = (unsigned char)(size == 1 ? 32 + next_int() % 95 : (0xFF00 >> size) + 2);
    for (int i = 1; i < size; i++) text[at++] = (unsigned char)(0x80 + next_int() % 64);
  }
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    int prefix = ascii_prefix(n, text);
    hash = (hash * 31 + prefix) * 31 + measure(prefix, n, text);
    text[r % prefix] = (unsigned char)(hash & 127);
  }
  printf("%ld\n", (long)hash);
  free(text);
  return 0;
}
