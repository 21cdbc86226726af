// Pans a mono track into interleaved stereo, then clips the mix to 16 bits and meters its peak.
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static int max(int x, int y) { return x < y ? y : x; }

static unsigned seed = 1;
static int next_int(void) {
  seed = seed * 1664525 + 1013904223;
  return seed >> 8;
}
static float next_float(void) { return next_int() / 16777216.0f; }

static void mix_in(int frames, float *stereo, float *music, float *voice, float left, float right) {
  for (int i = 0; i < frames; i++) {
    stereo[2 * i] = music[2 * i] + left * voice[i];
    stereo[2 * i + 1] = music[2 * i + 1] + right * voice[i];
  }
}

static int to_samples(int n, int *samples, float *signal) {
  int peak = 0;
  for (int i = 0; i < n; i++) {
    int sample = (int)(signal[i] * 32767.0f);
    if (sample > 32767) sample = 32767;
    if (sample < -32768) sample = -32768;
    samples[i] = sample;
    peak = max(peak, abs(sample));
  }
  return peak;
}

int main(void) {
  int frames = read_int();
  int rounds = read_int();
  float *music = calloc(2 * frames, sizeof *music);
  float *voice = calloc(frames, sizeof *voice);
  float *stereo = calloc(2 * frames, sizeof *stereo);
  int *samples = calloc(2 * frames, sizeof *samples);
  for (int i = 0; i < 2 * frames; i++) music[i] = 1.4f * next_float() - 0.7f;
  for (int i = 0; i < frames; i++) voice[i] = next_float() - 0.5f;
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    float pan = (hash & 255) / 255.0f;
    mix_in(frames, stereo, music, voice, 1.0f - pan, pan);
    int peak = to_samples(2 * frames, samples, stereo);
    hash = (hash * 31 + peak) * 31 + samples[r % frames];
  }
  for (int i = 0; i < 2 * frames; i++) hash = hash * 31 + samples[i];
  printf("%ld\n", (long)hash);
  free(music);
  free(voice);
  free(stereo);
  free(samples);
  return 0;
}
