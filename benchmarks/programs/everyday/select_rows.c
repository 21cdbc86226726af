// A query on a table in columns: selects the rows whose day and quantity are in range, and totals their value.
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

static int select_rows(int n, int *rows, int *days, int *quantities, int first, int last) {
  int count = 0;
  for (int i = 0; i < n; i++)
    if (days[i] >= first && days[i] <= last && quantities[i] < 25) rows[count++] = i;
  return count;
}

static long total(int count, int *rows, int *quantities, int *prices) {
  long sum = 0;
  for (int i = 0; i < count; i++) sum += (long)quantities[rows[i]] * prices[rows[i]];
  return sum;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  int *days = calloc(n, sizeof *days);
  int *quantities = calloc(n, sizeof *quantities);
  int *prices = calloc(n, sizeof *prices);
  int *rows = calloc(n, sizeof *rows);
  for (int i = 0; i < n; i++) {
    days[i] = next_int() % 365;
    quantities[i] = 1 + next_int() % 50;
    prices[i] = next_int() % 100000;
  }
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    int first = (int)(hash & 255);
    int count = select_rows(n, rows, days, quantities, first, first + 60);
    hash = hash * 31 + total(count, rows, quantities, prices);
  }
  printf("%ld\n", (long)hash);
  free(days);
  free(quantities);
  free(prices);
  free(rows);
  return 0;
}
