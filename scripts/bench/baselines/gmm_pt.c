// A hand-vectorised sampler for one target, GMM-d: the speed limit to measure against, and an
// independent check of round-trip rates. One SIMD lane is one independent copy of the ladder.
//
//   cc -O3 -march=native -ffp-contract=fast gmm_pt.c -o gmm_pt -lm
//   ./gmm_pt DIM CHAINS SCANS METHOD [SEED] < gmm40.txt
//
// METHOD: -1 Linear-PT; 0 Diff-PT; m >= 1 m-step Diff-GePT (both on the exact diffusion path).
// Settings are the paper's: means / 40, sd 1/40, 5 HMC moves of 2 leapfrog steps of 0.03 a scan,
// 10 schedule-tuning rounds of 100 + 500 scans. Zero padding is not exploited. Prints one JSON line.
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

// Vectors wider than the CPU's would be compared lane by lane, at a third of the speed.
#if defined __AVX512F__
#define LANES 16
#elif defined __AVX2__
#define LANES 8
#else
#define LANES 4
#endif
#define MODES 40
#define MAX_DIM 128
#define MAX_CHAINS 128
#define SD (1.0f / 40)
#define EACH_DIM for (int i = 0; i < dim; i++)

typedef float vf __attribute__((vector_size(4 * LANES)));
typedef int32_t vi __attribute__((vector_size(4 * LANES)));
typedef uint32_t vu __attribute__((vector_size(4 * LANES)));

static int dim, chains, method;
static float means[MODES][MAX_DIM];
static double schedule[MAX_CHAINS], rejection[MAX_CHAINS];
static vf state[MAX_CHAINS][MAX_DIM];
static vi heading[MAX_CHAINS];  // 0 not yet at the reference, 1 going up, 2 coming back
static long round_trips;
static vu rng[4];

static inline vf splat(float a) { return a - (vf){0}; }
static inline vf pick(vi mask, vf a, vf b) { return (vf)((mask & (vi)a) | (~mask & (vi)b)); }

static inline vf vexp(vf x) {
  x = pick(x < -60.0f, splat(-60.0f), x);
  vf n = (x * 1.44269504f + 12582912.0f) - 12582912.0f, r = x - n * 0.693147181f;
  vf p = 1 + r * (1 + r * (0.5f + r * (1 / 6.f + r * (1 / 24.f + r * (1 / 120.f + r * (1 / 720.f))))));
  return p * (vf)((__builtin_convertvector(n, vi) + 127) << 23);
}

static inline vf vlog(vf x) {
  vi e = ((vi)x - 0x3f3504f3) >> 23;
  vf m = (vf)((vi)x - (e << 23)), t = (m - 1) / (m + 1), u = t * t;
  return __builtin_convertvector(e, vf) * 0.693147181f + 2 * t * (1 + u * (1 / 3.f + u * (0.2f + u * (1 / 7.f))));
}

static inline vf uniform(void) {  // xoshiro128+
  vu out = rng[0] + rng[3], t = rng[1] << 9;
  rng[2] ^= rng[0], rng[3] ^= rng[1], rng[1] ^= rng[2], rng[0] ^= rng[3], rng[2] ^= t;
  rng[3] = (rng[3] << 11) | (rng[3] >> 21);
  return (__builtin_convertvector((vi)(out >> 9), vf) + 0.5f) * 0x1p-23f;
}

static inline vf normal(void) {  // Box-Muller on a half turn, which covers the cosine's range
  vf a = (uniform() - 0.5f) * 3.14159265f, u = a * a, q = -2 * vlog(uniform());
  vf sine = a * (1 + u * (-1 / 6.f + u * (1 / 120.f + u * (-1 / 5040.f + u * (1 / 362880.f - u * (1 / 39916800.f))))));
  vf r = (vf)(0x5f3759df - ((vi)q >> 1));
  for (int k = 0; k < 3; k++) r *= 1.5f - 0.5f * q * r * r;
  return q * r * sine;
}

// Log density, up to a constant of s, and gradient of the path at s.
static vf path(double s, const vf *restrict x, vf *restrict grad) {
  float shrink = method < 0 ? 1 : sqrt(s), precision = 1 / (method < 0 ? SD * SD : s * SD * SD + 1 - s);
  vf weight[MODES], top = splat(-INFINITY), total = {0};
  for (int k = 0; k < MODES; k += 8) {
    vf sum[8] = {0};
    EACH_DIM for (int j = 0; j < 8; j++) {
      vf d = x[i] - shrink * means[k + j][i];
      sum[j] += d * d;
    }
    for (int j = 0; j < 8; j++) {
      weight[k + j] = sum[j] * (-0.5f * precision);
      top = pick(weight[k + j] > top, weight[k + j], top);
    }
  }
  for (int k = 0; k < MODES; k++) total += weight[k] = vexp(weight[k] - top);
  vf value = top + vlog(total), scale = shrink / total, square = {0};
  float mix = method < 0 ? s : 1;
  EACH_DIM {
    vf sum[4] = {0};
    for (int k = 0; k < MODES; k += 4)
      for (int j = 0; j < 4; j++) sum[j] += weight[k + j] * means[k + j][i];
    grad[i] = mix * precision * ((sum[0] + sum[1] + sum[2] + sum[3]) * scale - x[i]) - (1 - mix) * x[i];
    square += x[i] * x[i];
  }
  return mix * value - (1 - mix) * 0.5f * square;
}

static void explore(double s, vf *x) {
  const float step = 0.03f;
  vf grad[MAX_DIM], y[MAX_DIM], p[MAX_DIM], g[MAX_DIM], value = path(s, x, grad);
  for (int move = 0; move < 5; move++) {
    vf kinetic = {0}, proposed;
    EACH_DIM p[i] = normal(), y[i] = x[i], g[i] = grad[i], kinetic += p[i] * p[i];
    for (int leap = 0; leap < 2; leap++) {
      EACH_DIM p[i] += 0.5f * step * g[i], y[i] += step * p[i];
      proposed = path(s, y, g);
      EACH_DIM p[i] += 0.5f * step * g[i];
    }
    EACH_DIM kinetic -= p[i] * p[i];
    vi accept = vlog(uniform()) < proposed - value + 0.5f * kinetic;
    EACH_DIM x[i] = pick(accept, y[i], x[i]), grad[i] = pick(accept, g[i], grad[i]);
    value = pick(accept, proposed, value);
  }
}

// Carries x across [low, high] in place and returns the path's log weight, always read low to high.
static vf carry(double low, double high, int upward, vf *x) {
  vf grad[MAX_DIM], next[MAX_DIM], start = path(upward ? low : high, x, grad), end = start, kernels = {0};
  if (method <= 0) end = path(upward ? high : low, x, grad);
  for (int j = 0; j < method; j++) {
    int k = upward ? j : method - 1 - j;
    double a = low + (high - low) * k / method, b = low + (high - low) * (k + 1) / method;
    float keep = sqrt(a / b), variance = 1 - a / b, sd = sqrtf(variance);
    if (upward) EACH_DIM next[i] = keep * x[i] + 2 * (1 - keep) * (x[i] + grad[i]) + sd * normal();
    else {
      EACH_DIM next[i] = keep * x[i] + sd * normal();
      end = path(a, next, grad);
    }
    const vf *below = upward ? x : next, *above = upward ? next : x;
    EACH_DIM {
      vf noising = below[i] - keep * above[i];
      vf denoising = above[i] - keep * below[i] - 2 * (1 - keep) * (below[i] + grad[i]);
      kernels += (denoising * denoising - noising * noising) * (0.5f / variance);
    }
    memcpy(x, next, dim * sizeof(vf));
    if (upward) end = path(b, x, grad);
  }
  return kernels + (upward ? end - start : start - end);
}

static void swap(int n) {
  vf up[MAX_DIM], down[MAX_DIM];
  EACH_DIM up[i] = state[n - 1][i], down[i] = state[n][i];
  vf ratio = carry(schedule[n - 1], schedule[n], 1, up) - carry(schedule[n - 1], schedule[n], 0, down);
  vf chance = vexp(pick(ratio > 0, splat(0), ratio));
  vi accept = uniform() < chance, differ = (heading[n] ^ heading[n - 1]) & accept;
  EACH_DIM state[n][i] = pick(accept, up[i], state[n][i]), state[n - 1][i] = pick(accept, down[i], state[n - 1][i]);
  heading[n] ^= differ, heading[n - 1] ^= differ;
  for (int lane = 0; lane < LANES; lane++) rejection[n] += 1 - chance[lane];
}

static void run(int scans) {
  memset(rejection, 0, sizeof rejection), round_trips = 0;
  for (int t = 0; t < scans; t++) {
    EACH_DIM state[0][i] = normal();
    for (int n = 1; n < chains; n++) explore(schedule[n], state[n]);
    for (int n = 1 + t % 2; n < chains; n += 2) swap(n);
    for (int lane = 0; lane < LANES; lane++) {
      round_trips += heading[0][lane] == 2, heading[0][lane] = 1;
      if (heading[chains - 1][lane] == 1) heading[chains - 1][lane] = 2;
    }
  }
  for (int n = 1; n < chains; n++) rejection[n] = rejection[n] / (scans / 2 * LANES) + 1e-9;
}

static double barrier(void) {
  double sum = 0;
  for (int n = 1; n < chains; n++) sum += rejection[n];
  return sum;
}

static void equalise_rejections(void) {
  double old[MAX_CHAINS], passed = 0;
  memcpy(old, schedule, sizeof old);
  for (int n = 1, k = 1; n < chains - 1; n++) {
    double goal = barrier() * n / (chains - 1);
    while (passed + rejection[k] < goal) passed += rejection[k++];
    schedule[n] = old[k - 1] + (old[k] - old[k - 1]) * (goal - passed) / rejection[k];
  }
}

int main(int argc, char **argv) {
  if (argc < 5) return fputs("usage: gmm_pt DIM CHAINS SCANS METHOD [SEED] < gmm40.txt\n", stderr), 2;
  dim = atoi(argv[1]), chains = atoi(argv[2]), method = atoi(argv[4]);
  int scans = atoi(argv[3]);
  if (dim < 2 || dim > MAX_DIM || chains < 3 || chains > MAX_CHAINS || scans < 2) return fputs("out of range\n", stderr), 2;
  srand(argc > 5 ? atoi(argv[5]) : 1);
  for (int k = 0; k < 4 * LANES; k++) rng[k / LANES][k % LANES] = rand() * 2654435761u;
  for (int k = 0; k < 2 * MODES; k++) {
    if (scanf("%f", &means[k / 2][k % 2]) != 1) return fputs("expected 40 pairs of means\n", stderr), 2;
    means[k / 2][k % 2] /= 40;
  }
  for (int n = 0; n < chains; n++) {
    double u = n / (chains - 1.0);
    schedule[n] = method < 0 ? u : 1 - pow(1 - u, 3);
    EACH_DIM state[n][i] = normal();
  }
  for (int round = 0; round < 10; round++) run(100), run(500), equalise_rejections();
  run(500);
  clock_t began = clock();
  run(scans);
  double seconds = (double)(clock() - began) / CLOCKS_PER_SEC;
  printf("{\"roundTripRate\": %.5f, \"barrier\": %.3f, \"copyScansPerCpuSecond\": %.0f}\n",
         (double)round_trips / scans / LANES, barrier(), scans * LANES / seconds);
}
