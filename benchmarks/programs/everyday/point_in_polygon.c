// Counts the points that lie inside a polygon, by the edges that a ray from each one crosses.
#include <math.h>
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
static double next_double(void) { return next_int() / 16777216.0; }

static bool contains(int n, double *xs, double *ys, double x, double y) {
  bool inside = false;
  for (int i = 0, j = n - 1; i < n; j = i++)
    if ((ys[i] > y) != (ys[j] > y) && x < xs[i] + (xs[j] - xs[i]) * (y - ys[i]) / (ys[j] - ys[i])) inside = !inside;
  return inside;
}

int main(void) {
  int n = read_int();
  int points = read_int();
  int rounds = read_int();
  double *xs = calloc(n, sizeof *xs);
  double *ys = calloc(n, sizeof *ys);
  for (int i = 0; i < n; i++) {
    double radius = 0.8 + 0.2 * next_double();
    xs[i] = radius * cos(6.283185307179586 * i / n);
    ys[i] = radius * sin(6.283185307179586 * i / n);
  }
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    int count = 0;
    for (int i = 0; i < points; i++) {
      double x = 2.0 * next_double() - 1.0;
      double y = 2.0 * next_double() - 1.0;
      if (contains(n, xs, ys, x, y)) count++;
    }
    hash = hash * 31 + count;
  }
  printf("%ld\n", (long)hash);
  free(xs);
  free(ys);
  return 0;
}
