// Looks keys up in an unsorted list, from its start. About one in three is missing.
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

static int index_of(int n, int *list, int key) {
  for (int i = 0; i < n; i++)
    if (list[i] == key) return i;
  return -1;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  int *list = calloc(n, sizeof *list);
  for (int i = 0; i < n; i++) list[i] = next_int();
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    int key = next_int() % 3 == 0 ? next_int() : list[next_int() % n];
    int found = index_of(n, list, key);
    if (found < 0) list[r % n] = key;
    hash = hash * 31 + found;
  }
  printf("%ld\n", (long)hash);
  free(list);
  return 0;
}
