// A random generator object, whose state is a field, driving an array of random walks.
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

typedef struct {
  unsigned state;
} Generator;

static int next(Generator *self) {
  self->state = self->state * 1664525 + 1013904223;
  return self->state >> 8;
}

static void step(int n, int *position, Generator *generator) {
  for (int i = 0; i < n; i++) position[i] += (next(generator) >> 16) - 128;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  Generator *generator = calloc(1, sizeof *generator);
  generator->state = n;
  int *position = calloc(n, sizeof *position);
  for (int r = 0; r < rounds; r++) step(n, position, generator);
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = hash * 31 + position[i];
  printf("%ld\n", (long)hash);
  free(generator);
  free(position);
  return 0;
}
