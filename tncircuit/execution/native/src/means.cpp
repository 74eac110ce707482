// The means of Pauli strings in each of some states, and their derivatives by those states.
#include <algorithm>

#include "call.h"
#include "threads.h"

namespace tn {
namespace {

constexpr Index kMostNumbers = Index{1} << 44;

// All strings visit a chunk while it is in the first-level cache. Chunks are summed in double
// precision, in shares that do not depend on the threads.
constexpr Index kChunkBytes = 8 << 10, kMostShares = 256;

template <class T>
class Strings {
 public:
  explicit Strings(Call<T>& call) : loops_(call.loops) {
    const Index amplitudes = Index{1} << call.request.next(1, kMostWires);
    size_ = 2 * amplitudes;
    count_ = call.request.next(1, kMostNumbers / size_);
    const Index terms = call.request.length();
    require(terms <= kMostNumbers / count_, "too many means");
    for (Index term = 0; term < terms; ++term) {
      const Index flips = call.request.next(0, amplitudes - 1);
      const Index signs = call.request.next(0, amplitudes - 1);
      // Each Y brings a factor -i, which exchanges the two parts and negates one.
      const int turns = count(flips & signs);
      paulis_.push_back({2 * flips + turns % 2, 2 * signs + turns % 2});
      signs_.push_back(turns & 2 ? -1 : 1);
    }
    states_ = call.inputs.template next<T>(n_states());
    chunk_ = std::min<Index>(size_, kChunkBytes / sizeof(T));
  }

  Index n_states() const { return count_ * size_; }
  Index n_means() const { return count_ * terms(); }

  void run(T* means) const {
    const Index shares = std::clamp<Index>(kMostShares / count_, 1, size_ / chunk_);
    const Index chunks = size_ / chunk_;
    std::vector<double> sums(n_means() * shares);
    parallel_for(count_ * shares, work(), [&](Index task) {
      const Index share = task % shares;
      for (Index i = chunks * share / shares; i < chunks * (share + 1) / shares; ++i)
        for (Index term = 0; term < terms(); ++term)
          sums[task * terms() + term] +=
              overlap(paulis_[term], states_ + task / shares * size_, i * chunk_);
    });
    for (Index i = 0; i < n_means(); ++i) {
      const Index state = i / terms(), term = i % terms();
      double total = 0;
      for (Index share = 0; share < shares; ++share)
        total += sums[(state * shares + share) * terms() + term];
      means[i] = signs_[term] * total;
    }
  }

  void pull_back(const T* seeds, T* results) const {
    prefer_huge_pages(results, n_states() * sizeof(T));
    parallel_for(n_states() / chunk_, work(), [&](Index task) {
      const Index state = task * chunk_ / size_, first = task * chunk_ % size_;
      T* sum = results + state * size_;
      std::fill_n(sum + first, chunk_, 0);
      for (Index term = 0; term < terms(); ++term)
        if (const T weight = 2 * signs_[term] * seeds[state * terms() + term]; weight != 0)
          add_image(paulis_[term], weight, states_ + state * size_, first, sum);
      // JAX's cotangent of a complex number is the conjugate.
      for (Index i = first + 1; i < first + chunk_; i += 2) sum[i] = -sum[i];
    });
  }

 private:
  Index terms() const { return paulis_.size(); }
  double work() const { return 2.0 * n_states() * terms() / loops_.lanes; }
  bool fills_vectors() const { return size_ >= kPauliVectors * loops_.lanes; }

  static T image(Pauli pauli, const T* state, Index i) {
    return __builtin_parityll(i & pauli.signs) ? -state[i ^ pauli.flips] : state[i ^ pauli.flips];
  }

  double overlap(Pauli pauli, const T* state, Index first) const {
    if (fills_vectors())
      return loops_.overlap[pauli.flips % loops_.lanes](pauli, state, first, first + chunk_);
    double total = 0;
    for (Index i = 0; i < size_; ++i) total += state[i] * image(pauli, state, i);
    return total;
  }

  void add_image(Pauli pauli, T weight, const T* state, Index first, T* sum) const {
    if (fills_vectors())
      return loops_.add_image[pauli.flips % loops_.lanes](pauli, weight, state, first,
                                                          first + chunk_, sum);
    for (Index i = 0; i < size_; ++i) sum[i] += weight * image(pauli, state, i);
  }

  const Loops<T>& loops_;
  // In real numbers.
  Index size_, chunk_;
  Index count_;
  std::vector<Pauli> paulis_;
  std::vector<T> signs_;
  const T* states_;
};

}  // namespace

template <class T>
void means(Call<T>& call) {
  const Strings<T> strings(call);
  T* results = call.outputs.template next<T>(strings.n_means());
  call.finish_reading();
  strings.run(results);
}

template <class T>
void pull_back_means(Call<T>& call) {
  const Strings<T> strings(call);
  const T* seeds = call.inputs.template next<T>(strings.n_means());
  T* results = call.outputs.template next<T>(strings.n_states());
  call.finish_reading();
  strings.pull_back(seeds, results);
}

template void means(Call<float>&);
template void means(Call<double>&);
template void pull_back_means(Call<float>&);
template void pull_back_means(Call<double>&);

}  // namespace tn
