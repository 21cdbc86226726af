// Escape times of the Mandelbrot set, zooming in a little with each frame.
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static void render(int height, int width, int counts[height][width], double span, int limit) {
  for (int row = 0; row < height; row++)
    for (int column = 0; column < width; column++) {
      double cx = -0.75 + span * (column - width / 2) / width;
      double cy = 0.1 + span * (row - height / 2) / width;
      double x = 0.0;
      double y = 0.0;
      int count = 0;
      while (count < limit && x * x + y * y <= 4.0) {
        double next = x * x - y * y + cx;
        y = 2.0 * x * y + cy;
        x = next;
        count++;
      }
      counts[row][column] = count;
    }
}

int main(void) {
  int width = read_int();
  int height = read_int();
  int limit = read_int();
  int rounds = read_int();
  int (*counts)[width] = calloc(height, sizeof *counts);
  unsigned long hash = 0;
  double span = 3.0;
  for (int r = 0; r < rounds; r++) {
    render(height, width, counts, span, limit);
    for (int row = 0; row < height; row++)
      for (int column = 0; column < width; column++) hash = hash * 31 + counts[row][column];
    span *= 0.95;
  }
  printf("%ld\n", (long)hash);
  free(counts);
  return 0;
}
