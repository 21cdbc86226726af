// Packed red, green and blue bytes to grey, in fixed point.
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

static void to_gray(int pixels, unsigned char *gray, unsigned char *rgb) {
  for (int i = 0; i < pixels; i++) {
    int red = rgb[3 * i];
    int green = rgb[3 * i + 1];
    int blue = rgb[3 * i + 2];
    gray[i] = (unsigned char)((77 * red + 150 * green + 29 * blue + 128) >> 8);
  }
}

int main(void) {
  int pixels = read_int();
  int rounds = read_int();
  unsigned char *rgb = calloc(3 * pixels, sizeof *rgb);
  unsigned char *gray = calloc(pixels, sizeof *gray);
  for (int i = 0; i < 3 * pixels; i++) rgb[i] = (unsigned char)(next_int() >> 16);
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    to_gray(pixels, gray, rgb);
    hash = hash * 31 + gray[r % pixels];
    rgb[r % pixels] = (unsigned char)hash;
  }
  for (int i = 0; i < pixels; i++) hash = hash * 31 + gray[i];
  printf("%ld\n", (long)hash);
  free(rgb);
  free(gray);
  return 0;
}
