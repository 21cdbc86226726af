// Integer sum and sum of squares, accumulated in the fields of the object that holds the data.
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
  int *data;
  int count;
  unsigned sum;
  unsigned squares;
} Sample;

static void measure(Sample *self) {
  self->sum = 0;
  self->squares = 0;
  for (int i = 0; i < self->count; i++) {
    self->sum += self->data[i];
    self->squares += self->data[i] * self->data[i];
  }
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  Sample *sample = calloc(1, sizeof *sample);
  sample->data = calloc(n, sizeof *sample->data);
  sample->count = n;
  for (int i = 0; i < n; i++) sample->data[i] = next_int() % 1000;
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    measure(sample);
    hash = (hash * 31 + (int)sample->sum) * 31 + (int)sample->squares;
    sample->data[r % n] = (sample->sum ^ sample->squares) & 1023;
  }
  free(sample->data);
  printf("%ld\n", (long)hash);
  free(sample);
  return 0;
}
