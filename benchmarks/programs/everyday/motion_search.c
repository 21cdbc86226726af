// Block matching for video: the shift at which each block of 16 by 16 pixels differs least from the frame before.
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

static int difference(int width, unsigned char *frame, int at, unsigned char *previous, int from) {
  int sum = 0;
  for (int y = 0; y < 16; y++)
    for (int x = 0; x < 16; x++) sum += abs(frame[at + y * width + x] - previous[from + y * width + x]);
  return sum;
}

static int search(int width, int height, int reach, unsigned char *frame, unsigned char *previous) {
  int total = 0;
  for (int top = reach; top + 16 + reach <= height; top += 16)
    for (int left = reach; left + 16 + reach <= width; left += 16) {
      int at = top * width + left;
      int best = 1000000;
      int best_shift = 0;
      for (int dy = -reach; dy <= reach; dy++)
        for (int dx = -reach; dx <= reach; dx++) {
          int cost = difference(width, frame, at, previous, at + dy * width + dx);
          if (cost < best) {
            best = cost;
            best_shift = dy * width + dx;
          }
        }
      total += best + best_shift;
    }
  return total;
}

int main(void) {
  int width = read_int();
  int height = read_int();
  int reach = read_int();
  int rounds = read_int();
  int size = width * height;
  unsigned char *previous = calloc(size, sizeof *previous);
  unsigned char *frame = calloc(size, sizeof *frame);
  for (int i = 0; i < size; i++) previous[i] = (unsigned char)(next_int() >> 17);
  for (int i = 0; i < size; i++) frame[i] = (unsigned char)(previous[(i + width + 1) % size] + next_int() % 9);
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    hash = hash * 31 + search(width, height, reach, frame, previous);
    frame[(size / 2 + r) % size] = (unsigned char)hash;
  }
  printf("%ld\n", (long)hash);
  free(previous);
  free(frame);
  return 0;
}
