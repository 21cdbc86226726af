// Conway's game of life on a board with a dead border.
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

static void generation(int height, int width, unsigned char next[height][width], unsigned char board[height][width]) {
  for (int y = 1; y < height - 1; y++)
    for (int x = 1; x < width - 1; x++) {
      int neighbours = board[y - 1][x - 1] + board[y - 1][x] + board[y - 1][x + 1] + board[y][x - 1] + board[y][x + 1]
                     + board[y + 1][x - 1] + board[y + 1][x] + board[y + 1][x + 1];
      next[y][x] = (unsigned char)(neighbours == 3 || (neighbours == 2 && board[y][x] == 1) ? 1 : 0);
    }
}

int main(void) {
  int width = read_int();
  int height = read_int();
  int rounds = read_int();
  unsigned char (*board)[width] = calloc(height, sizeof *board);
  unsigned char (*other)[width] = calloc(height, sizeof *other);
  for (int y = 1; y < height - 1; y++)
    for (int x = 1; x < width - 1; x++) board[y][x] = (unsigned char)(next_int() % 3 == 0 ? 1 : 0);
  for (int r = 0; r < rounds; r++) {
    generation(height, width, other, board);
    generation(height, width, board, other);
  }
  unsigned long hash = 0;
  for (int y = 0; y < height; y++)
    for (int x = 0; x < width; x++) hash = hash * 31 + board[y][x];
  printf("%ld\n", (long)hash);
  free(board);
  free(other);
  return 0;
}
