// Byte images: a weighted blend, then a contrast stretch that saturates.
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static int min(int x, int y) { return y < x ? y : x; }
static int max(int x, int y) { return x < y ? y : x; }

static unsigned seed = 1;
static int next_int(void) {
  seed = seed * 1664525 + 1013904223;
  return seed >> 8;
}

static void blend(int height, int width, unsigned char to[height][width], unsigned char a[height][width],
                  unsigned char b[height][width], int alpha) {
  for (int y = 0; y < height; y++)
    for (int x = 0; x < width; x++) to[y][x] = (unsigned char)((a[y][x] * alpha + b[y][x] * (256 - alpha)) >> 8);
}

static void stretch(int height, int width, unsigned char to[height][width], unsigned char from[height][width]) {
  for (int y = 0; y < height; y++)
    for (int x = 0; x < width; x++) to[y][x] = (unsigned char)(min(max(from[y][x] + (from[y][x] >> 2) - 32, 0), 255));
}

int main(void) {
  int width = read_int();
  int height = read_int();
  int rounds = read_int();
  unsigned char (*picture)[width] = calloc(height, sizeof *picture);
  unsigned char (*overlay)[width] = calloc(height, sizeof *overlay);
  unsigned char (*blended)[width] = calloc(height, sizeof *blended);
  for (int i = 0; i < height; i++)
    for (int j = 0; j < width; j++) picture[i][j] = (unsigned char)(next_int() >> 16);
  for (int i = 0; i < height; i++)
    for (int j = 0; j < width; j++) overlay[i][j] = (unsigned char)(next_int() >> 16);
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    blend(height, width, blended, picture, overlay, 100 + r % 120);
    stretch(height, width, picture, blended);
    hash = hash * 31 + picture[r % height][r % width];
  }
  for (int y = 0; y < height; y++)
    for (int x = 0; x < width; x++) hash = hash * 31 + picture[y][x];
  printf("%ld\n", (long)hash);
  free(picture);
  free(overlay);
  free(blended);
  return 0;
}
