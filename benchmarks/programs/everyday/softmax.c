// Turns each row of scores into probabilities, after taking off the row's greatest score.
#include <math.h>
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
static float next_float(void) { return next_int() / 16777216.0f; }

static void softmax(int rows, int classes, float out[rows][classes], float scores[rows][classes]) {
  for (int i = 0; i < rows; i++) {
    float greatest = scores[i][0];
    for (int j = 1; j < classes; j++)
      if (scores[i][j] > greatest) greatest = scores[i][j];
    float sum = 0.0f;
    for (int j = 0; j < classes; j++) {
      out[i][j] = expf(scores[i][j] - greatest);
      sum += out[i][j];
    }
    for (int j = 0; j < classes; j++) out[i][j] /= sum;
  }
}

int main(void) {
  int rows = read_int();
  int classes = read_int();
  int rounds = read_int();
  float (*scores)[classes] = calloc(rows, sizeof *scores);
  float (*out)[classes] = calloc(rows, sizeof *out);
  for (int i = 0; i < rows; i++)
    for (int j = 0; j < classes; j++) scores[i][j] = 8.0f * next_float() - 4.0f;
  for (int r = 0; r < rounds; r++) {
    softmax(rows, classes, out, scores);
    scores[r % rows][r % classes] -= out[r % rows][r % classes];
  }
  unsigned long hash = 0;
  for (int i = 0; i < rows; i++)
    for (int j = 0; j < classes; j++) hash = hash * 31 + (long)(out[i][j] * 1e5f);
  printf("%ld\n", (long)hash);
  free(scores);
  free(out);
  return 0;
}
