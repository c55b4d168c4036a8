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

// Of the i-th span of one length and the j-th of another.
__device__ int overlap(int i, int length, int j, int other) {
  const int start = i * length > j * other ? i * length : j * other;
  return ((i + 1) * length < (j + 1) * other ? (i + 1) * length : (j + 1) * other) - start;
}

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
  if (share > 1 - NOTICEABLE || (share > NOTICEABLE && frame > last_seen[pixel])) last_seen[pixel] = frame;
  total[pixel] = over ? 1.0f : fminf(old + weight, fmaxf(old, WEIGHT_CAP * weight));
}

// A frame times a coarser image of gains that spans it.
extern "C" __global__ void apply_gain(unsigned char* rgb, int width, int height, const float* gain, int columns,
                                      int rows) {
  const int x = blockIdx.x * blockDim.x + threadIdx.x, y = blockIdx.y * blockDim.y + threadIdx.y;
  if (x >= width || y >= height) return;
  float along[4], down[4];
  const int left = taps((x + 0.5) * columns / width - 0.5, columns, 0, along) + 1;
  const float* corner = gain + (taps((y + 0.5) * rows / height - 0.5, rows, 0, down) + 1) * columns + left;
  const float factor = down[1] * (along[1] * corner[0] + along[2] * corner[1]) +
                       down[2] * (along[1] * corner[columns] + along[2] * corner[columns + 1]);
  unsigned char* pixel = rgb + 3 * (y * width + x);
  for (int channel = 0; channel < 3; ++channel) {
    pixel[channel] = (unsigned char)fminf(factor * pixel[channel] + 0.5f, 255.0f);
  }
}

// Each pixel of `reduced` is the mean over its area. Counted in parts of both sizes, every overlap is whole.
extern "C" __global__ void reduce_by_area(const unsigned char* rgb, int width, int height, unsigned char* reduced,
                                          int columns, int rows) {
  const int x = blockIdx.x * blockDim.x + threadIdx.x, y = blockIdx.y * blockDim.y + threadIdx.y;
  if (x >= columns || y >= rows) return;
  long long totals[3] = {0, 0, 0};
  for (int j = y * height / rows; j * rows < (y + 1) * height; ++j) {
    for (int i = x * width / columns; i * columns < (x + 1) * width; ++i) {
      const long long area = (long long)overlap(i, columns, x, width) * overlap(j, rows, y, height);
      for (int channel = 0; channel < 3; ++channel) totals[channel] += area * rgb[3 * (j * width + i) + channel];
    }
  }
  const long long whole = (long long)width * height;
  for (int channel = 0; channel < 3; ++channel) {
    reduced[3 * (y * columns + x) + channel] = (unsigned char)((totals[channel] + whole / 2) / whole);
  }
}
