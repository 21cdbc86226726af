// Finds the place of each of many keys in a sorted table.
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

static int lower_bound(int n, int *table, int key) {
  int low = 0;
  int high = n;
  while (low < high) {
    int middle = (low + high) / 2;
    if (table[middle] < key) low = middle + 1;
    else high = middle;
  }
  return low;
}

static void locate(int count, int *places, int *keys, int n, int *table) {
  for (int i = 0; i < count; i++) places[i] = lower_bound(n, table, keys[i]);
}

int main(void) {
  int n = read_int();
  int count = read_int();
  int rounds = read_int();
  int *table = calloc(n, sizeof *table);
  int *keys = calloc(count, sizeof *keys);
  int *places = calloc(count, sizeof *places);
  for (int i = 1; i < n; i++) table[i] = table[i - 1] + next_int() % 21;
  for (int i = 0; i < count; i++) keys[i] = next_int() % (10 * n);
  for (int r = 0; r < rounds; r++) {
    locate(count, places, keys, n, table);
    keys[r % count] = 7 * places[(r + 1) % count];
  }
  unsigned long hash = 0;
  for (int i = 0; i < count; i++) hash = hash * 31 + places[i];
  printf("%ld\n", (long)hash);
  free(table);
  free(keys);
  free(places);
  return 0;
}
