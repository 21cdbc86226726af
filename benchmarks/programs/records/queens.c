// The n queens by backtracking, with the board in globals.
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static int size;
static bool *column;
static bool *rising;
static bool *falling;
static long visited;

static int place(int row) {
  if (row == size) return 1;
  int solutions = 0;
  for (int c = 0; c < size; c++) {
    if (column[c] || rising[row + c] || falling[row - c + size]) continue;
    visited++;
    column[c] = true;
    rising[row + c] = true;
    falling[row - c + size] = true;
    solutions += place(row + 1);
    column[c] = false;
    rising[row + c] = false;
    falling[row - c + size] = false;
  }
  return solutions;
}

int main(void) {
  size = read_int();
  column = calloc(size, sizeof *column);
  rising = calloc(2 * size, sizeof *rising);
  falling = calloc(2 * size, sizeof *falling);
  long solutions = place(0);
  printf("%ld\n", solutions * 1000000007 + visited);
  free(column);
  free(rising);
  free(falling);
  return 0;
}
