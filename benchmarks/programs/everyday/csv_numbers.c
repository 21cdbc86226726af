// Reads comma-separated integers: first finds where each field ends, then converts the fields.
#include <stdbool.h>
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

static int find_ends(int n, int *ends, unsigned char *text) {
  int count = 0;
  for (int i = 0; i < n; i++)
    if (text[i] == 44 || text[i] == 10) ends[count++] = i;
  return count;
}

static void convert(int count, int *values, int *ends, unsigned char *text) {
  int start = 0;
  for (int field = 0; field < count; field++) {
    bool negative = text[start] == 45;
    int value = 0;
    for (int i = negative ? start + 1 : start; i < ends[field]; i++) value = value * 10 + text[i] - 48;
    values[field] = negative ? -value : value;
    start = ends[field] + 1;
  }
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  unsigned char *text = calloc(n, sizeof *text);
  int *ends = calloc(n / 2, sizeof *ends);
  int *values = calloc(n / 2, sizeof *values);
  for (int at = 0, field = 1; at + 10 <= n; field++) {
    if (next_int() % 7 == 0) text[at++] = 45;
    for (int digits = 1 + next_int() % 7; digits > 0; digits--) text[at++] = (unsigned char)(48 + next_int() % 10);
    text[at++] = (unsigned char)(field % 8 == 0 ? 10 : 44);
  }
  unsigned long hash = 0;
  int count = 0;
  for (int r = 0; r < rounds; r++) {
    count = find_ends(n, ends, text);
    convert(count, values, ends, text);
    hash = hash * 31 + values[r % count];
    text[ends[r % count] - 1] = (unsigned char)(48 + (hash & 7));
  }
  for (int i = 0; i < count; i++) hash = hash * 31 + values[i];
  printf("%ld\n", (long)hash);
  free(text);
  free(ends);
  free(values);
  return 0;
}
