// Edge strength of a grey image: both Sobel gradients, their magnitudes added and clamped to a byte.
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static int min(int x, int y) { return y < x ? y : x; }

static unsigned seed = 1;
static int next_int(void) {
  seed = seed * 1664525 + 1013904223;
  return seed >> 8;
}

static void sobel(int height, int width, unsigned char edges[height][width], unsigned char image[height][width]) {
  for (int y = 1; y < height - 1; y++)
    for (int x = 1; x < width - 1; x++) {
      int gx = image[y - 1][x + 1] + 2 * image[y][x + 1] + image[y + 1][x + 1]
             - image[y - 1][x - 1] - 2 * image[y][x - 1] - image[y + 1][x - 1];
      int gy = image[y + 1][x - 1] + 2 * image[y + 1][x] + image[y + 1][x + 1]
             - image[y - 1][x - 1] - 2 * image[y - 1][x] - image[y - 1][x + 1];
      edges[y][x] = (unsigned char)min(abs(gx) + abs(gy), 255);
    }
}

int main(void) {
  int width = read_int();
  int height = read_int();
  int rounds = read_int();
  unsigned char (*image)[width] = calloc(height, sizeof *image);
  unsigned char (*edges)[width] = calloc(height, sizeof *edges);
  for (int y = 0; y < height; y++)
    for (int x = 0; x < width; x++) image[y][x] = (unsigned char)(x + 2 * y + next_int() % 40);
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    sobel(height, width, edges, image);
    hash = hash * 31 + edges[(r + 1) % height][(r + 1) % width];
    image[r % height][r % width] = (unsigned char)hash;
  }
  for (int y = 0; y < height; y++)
    for (int x = 0; x < width; x++) hash = hash * 31 + edges[y][x];
  printf("%ld\n", (long)hash);
  free(image);
  free(edges);
  return 0;
}
