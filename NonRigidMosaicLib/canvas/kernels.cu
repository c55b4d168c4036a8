// Warping, blending and the uncertainty map, one thread a pixel. cpu.py states the same in numba.
// The host defines the constants of tiles.py. NVRTC has no headers.

#define PIXELS (TILE * TILE)
#define BIAS ((127 - 15) << 10)

__device__ float lattice_at(const float* plane, int knots, int row, int column) {
  const int step = TILE / (knots - 1);
  const float u = (column % step) / (float)step, v = (row % step) / (float)step;
  const float* corner = plane + row / step * knots + column / step;
  const float above = corner[0] + u * (corner[1] - corner[0]);
  const float below = corner[knots] + u * (corner[knots + 1] - corner[knots]);
  return above + v * (below - above);
}

// The shares of the four pixels around a position, and the index of the first.
__device__ int taps(float position, int length, int sharp, float* shares) {
  position = fminf(fmaxf(position, 0.0f), length - 1.0f);
  const float whole = floorf(fminf(position, length - 2.0f));
  const float t = position - whole, s = 1.0f - t;
  shares[0] = sharp ? -0.5f * t * s * s : 0.0f;  // Catmull-Rom, or linear
  shares[1] = sharp ? s * (1.0f + t - 1.5f * t * t) : s;
  shares[2] = sharp ? t * (1.0f + s - 1.5f * s * s) : t;
  shares[3] = sharp ? -0.5f * s * t * t : 0.0f;
  return (int)whole - 1;
}

__device__ int clamp_index(int index, int length) { return index < 0 ? 0 : index >= length ? length - 1 : index; }

// A tile is three planes of 16-bit colour, then one each of weights, float16 uncertainties and frames last seen.
extern "C" __global__ void paint_tiles(const unsigned long long* tiles, const float* lattices, int knots,
                                       const unsigned char* rgb, int width, int height, int frame, int sharp,
                                       int over) {
  const int column = blockIdx.x * blockDim.x + threadIdx.x, row = blockIdx.y * blockDim.y + threadIdx.y;
  const int plane = knots * knots, pixel = row * TILE + column;
  const float* lattice = lattices + (unsigned long long)blockIdx.z * PLANES * plane;
  unsigned short* colour = (unsigned short*)tiles[blockIdx.z];
  float* total = (float*)(colour + 3 * PIXELS);
  unsigned short* sigma = (unsigned short*)(total + PIXELS);
  int* last_seen = (int*)(sigma + PIXELS);

  const float x = lattice_at(lattice + PLANE_X * plane, knots, row, column);
  const float y = lattice_at(lattice + PLANE_Y * plane, knots, row, column);
  const float weight = lattice_at(lattice + PLANE_WEIGHT * plane, knots, row, column), old = total[pixel];
  if (!(x > -0.5f && x < width - 0.5f && y > -0.5f && y < height - 0.5f && weight > 0.0f)) return;
  const float opacity = old > 0.0f ? lattice_at(lattice + PLANE_OPACITY * plane, knots, row, column) : 1.0f;
  if (!(over ? opacity > NEGLIGIBLE : weight > NEGLIGIBLE * old)) return;

  float along[4], down[4], sampled[3] = {0.0f, 0.0f, 0.0f};
  const int left = taps(x, width, sharp, along), top = taps(y, height, sharp, down);
  const int first = sharp ? 0 : 1, last = sharp ? 4 : 3;
  for (int j = first; j < last; ++j) {
    for (int i = first; i < last; ++i) {
      const unsigned char* source = rgb + 3 * (clamp_index(top + j, height) * width + clamp_index(left + i, width));
      for (int channel = 0; channel < 3; ++channel) sampled[channel] += along[i] * down[j] * source[channel];
    }
  }

  const float share = over ? opacity : weight / (old + weight);
  for (int channel = 0; channel < 3; ++channel) {
    const float gain = 256.0f * lattice_at(lattice + (PLANE_RED + channel) * plane, knots, row, column);
    const float fresh = fminf(fmaxf(gain * sampled[channel], 0.0f), 255.0f * 256.0f);
    const float before = colour[channel * PIXELS + pixel];
    colour[channel * PIXELS + pixel] = (unsigned short)(before + share * (fresh - before) + 0.5f);
  }
  union { float value; int bits; } spread;  // a float16's bits are shifted to and from those of a float
  spread.bits = (sigma[pixel] + BIAS) << 13;
  spread.value += share * (lattice_at(lattice + PLANE_SIGMA * plane, knots, row, column) - spread.value);
  spread.value = fminf(fmaxf(spread.value, LEAST_SIGMA), MOST_SIGMA);
  sigma[pixel] = (unsigned short)(((spread.bits + 4096) >> 13) - BIAS);
  if (share > NOTICEABLE) last_seen[pixel] = frame;
  total[pixel] = over ? 1.0f : fminf(old + weight, fmaxf(old, WEIGHT_CAP * weight));
}
