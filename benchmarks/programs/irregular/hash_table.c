// Counting random keys in an open-addressed hash table with linear probing.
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

typedef struct {
  int *keys;
  int *counts;
  int bits;
  int used;
} Table;

// The slot that holds the key, or the empty one where it belongs. Keys are not 0.
static int find(Table *self, int key) {
  int mask = (1 << self->bits) - 1;
  unsigned scrambled = key * 2654435761u;
  int slot = scrambled >> (32 - self->bits);
  while (self->keys[slot] != 0 && self->keys[slot] != key) slot = (slot + 1) & mask;
  return slot;
}

static int add(Table *self, int key) {
  int slot = find(self, key);
  if (self->keys[slot] == 0) {
    self->keys[slot] = key;
    self->used++;
  }
  self->counts[slot]++;
  return self->counts[slot];
}

int main(void) {
  int bits = read_int();
  int distinct = read_int();
  int n = read_int();
  Table *table = calloc(1, sizeof *table);
  table->bits = bits;
  table->keys = calloc(1 << bits, sizeof *table->keys);
  table->counts = calloc(1 << bits, sizeof *table->counts);
  int *pool = calloc(distinct, sizeof *pool);
  for (int i = 0; i < distinct; i++) pool[i] = 1 + next_int();
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = hash * 31 + add(table, pool[next_int() % distinct]);
  hash = hash * 31 + table->used;
  free(table->keys);
  free(table->counts);
  printf("%ld\n", (long)hash);
  free(table);
  free(pool);
  return 0;
}
