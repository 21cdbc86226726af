// The nearest of some points in the plane to each query, by looking at them all.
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
static float next_float(void) { return next_int() / 16777216.0f; }

static int nearest(int n, float *xs, float *ys, float x, float y) {
  int best = 0;
  float least = 1e30f;
  for (int i = 0; i < n; i++) {
    float dx = xs[i] - x;
    float dy = ys[i] - y;
    float distance = dx * dx + dy * dy;
    if (distance < least) {
      least = distance;
      best = i;
    }
  }
  return best;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  float *xs = calloc(n, sizeof *xs);
  float *ys = calloc(n, sizeof *ys);
  for (int i = 0; i < n; i++) {
    xs[i] = next_float();
    ys[i] = next_float();
  }
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    float x = next_float();
    float y = next_float();
    int best = nearest(n, xs, ys, x, y);
    xs[best] = x;
    hash = hash * 31 + best;
  }
  printf("%ld\n", (long)hash);
  free(xs);
  free(ys);
  return 0;
}
