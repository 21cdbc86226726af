// Enlarges a grey image by half, with bilinear interpolation.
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

static void resize(int height, int width, unsigned char from[height][width], int rows, int columns,
                   unsigned char to[rows][columns]) {
  float scale_x = (float)(width - 1) / columns;
  float scale_y = (float)(height - 1) / rows;
  for (int y = 0; y < rows; y++) {
    int top = (int)(y * scale_y);
    float down = y * scale_y - top;
    for (int x = 0; x < columns; x++) {
      int left = (int)(x * scale_x);
      float across = x * scale_x - left;
      float upper = from[top][left] * (1.0f - across) + from[top][left + 1] * across;
      float lower = from[top + 1][left] * (1.0f - across) + from[top + 1][left + 1] * across;
      to[y][x] = (unsigned char)(upper * (1.0f - down) + lower * down + 0.5f);
    }
  }
}

int main(void) {
  int width = read_int();
  int height = read_int();
  int rounds = read_int();
  int rows = height * 3 / 2;
  int columns = width * 3 / 2;
  unsigned char (*small)[width] = calloc(height, sizeof *small);
  unsigned char (*large)[columns] = calloc(rows, sizeof *large);
  for (int y = 0; y < height; y++)
    for (int x = 0; x < width; x++) small[y][x] = (unsigned char)(next_int() >> 16);
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    resize(height, width, small, rows, columns, large);
    hash = hash * 31 + large[r % rows][r % columns];
    small[r % height][r % width] = (unsigned char)hash;
  }
  for (int y = 0; y < rows; y++)
    for (int x = 0; x < columns; x++) hash = hash * 31 + large[y][x];
  printf("%ld\n", (long)hash);
  free(small);
  free(large);
  return 0;
}
