// Contracts networks of many small tensors along their paths, in double precision.
//
// A compiler would take longer over each such step than a whole training run spends in it.
#include <algorithm>
#include <array>
#include <limits>

#include "call.h"
#include "threads.h"

namespace tn {
namespace {

constexpr int kMostLabels = 30;
constexpr Index kMostNumbers = Index{1} << 32, kMostShares = 8;

// A tensor of the network: constants, or the product of rows of places among the live numbers.
struct Leaf {
  Index rows;
  std::vector<Index> places;
  std::vector<Number> constants;
};

// Labels have size 2. Step i of the walk over them adds the carries of its lowest set bit.
struct Product {
  Index nodes[3], count;
  std::vector<std::array<Index, 3>> carries;
};

class Network {
 public:
  Network(Reader& request, Index n_numbers) {
    leaves_.resize(request.length());
    require(!leaves_.empty(), "a network needs a tensor");
    for (Leaf& leaf : leaves_) read_leaf(request, n_numbers, leaf);
    products_.resize(leaves_.size() - 1);
    for (Product& product : products_) read_product(request, product);
  }

  Index result_size() const { return size_of(starts_.size() - 2); }
  double work() const { return work_; }

  // All the nodes, which end with the result.
  template <class T>
  std::vector<Number> run(const std::complex<T>* numbers) const {
    std::vector<Number> values(starts_.back());
    for (size_t node = 0; node < leaves_.size(); ++node) {
      const Leaf& leaf = leaves_[node];
      Number* value = &values[starts_[node]];
      std::copy(leaf.constants.begin(), leaf.constants.end(), value);
      const Index size = size_of(node);
      if (leaf.rows) std::fill_n(value, size, 1);
      for (size_t i = 0; i < leaf.places.size(); ++i)
        value[i % size] *= Number(numbers[leaf.places[i]]);
    }
    for (const Product& product : products_)
      walk(product, [&](Index a, Index b, Index c) { values[c] += values[a] * values[b]; });
    return values;
  }

  template <class T>
  void pull_back(const std::complex<T>* numbers, const std::complex<T>* seed, Number* sums) const {
    const std::vector<Number> values = run(numbers);
    std::vector<Number> slopes(values.size()), before;
    std::copy_n(seed, result_size(), slopes.end() - result_size());
    for (auto product = products_.rbegin(); product != products_.rend(); ++product) {
      walk(*product, [&](Index a, Index b, Index c) {
        slopes[a] += slopes[c] * values[b];
        slopes[b] += slopes[c] * values[a];
      });
    }
    for (size_t node = 0; node < leaves_.size(); ++node) {
      const std::vector<Index>& places = leaves_[node].places;
      const size_t size = size_of(node);
      before.assign(places.size(), 1);
      for (size_t i = size; i < places.size(); ++i)
        before[i] = before[i - size] * Number(numbers[places[i - size]]);
      for (size_t i = places.size(); i-- > 0;) {
        Number& slope = slopes[starts_[node] + i % size];
        sums[places[i]] += slope * before[i];
        slope *= Number(numbers[places[i]]);
      }
    }
  }

 private:
  Index size_of(Index node) const { return starts_[node + 1] - starts_[node]; }

  Index add_node(Reader& request) {
    starts_.push_back(starts_.back() + (Index{1} << request.next(0, kMostLabels)));
    return result_size();
  }

  static double read_real(Reader& request) {
    using Limits = std::numeric_limits<Index>;
    const Index bits = request.next(Limits::min(), Limits::max());
    double real;
    std::memcpy(&real, &bits, sizeof real);
    return real;
  }

  void read_leaf(Reader& request, Index n_numbers, Leaf& leaf) {
    const Index size = add_node(request);
    leaf.rows = request.length();
    for (Index i = 0; i < leaf.rows * size; ++i)
      leaf.places.push_back(request.next(0, n_numbers - 1));
    for (Index i = 0; i < size && !leaf.rows; ++i) {
      const double real = read_real(request);
      leaf.constants.emplace_back(real, read_real(request));
    }
  }

  void read_product(Reader& request, Product& product) {
    const Index known = starts_.size() - 1;
    for (int side : {0, 1}) product.nodes[side] = request.next(0, known - 1);
    product.nodes[2] = known;
    add_node(request);
    product.carries.resize(request.next(0, kMostLabels) + 1);
    product.count = Index{1} << (product.carries.size() - 1);
    work_ += product.count;
    for (int side : {0, 1, 2}) {
      Index lower = 0;
      for (size_t label = 0; label + 1 < product.carries.size(); ++label) {
        const Index stride = request.next(0, size_of(product.nodes[side]) - 1 - lower);
        product.carries[label][side] = stride - lower;
        lower += stride;
      }
    }
  }

  template <class Visit>
  void walk(const Product& product, Visit visit) const {
    Index a = starts_[product.nodes[0]], b = starts_[product.nodes[1]],
          c = starts_[product.nodes[2]];
    for (Index step = 1; step <= product.count; ++step) {
      visit(a, b, c);
      const auto& carry = product.carries[log2_of(step)];
      a += carry[0], b += carry[1], c += carry[2];
    }
  }

  std::vector<Leaf> leaves_;
  std::vector<Product> products_;
  // Where each node lies among the values.
  std::vector<Index> starts_ = {0};
  double work_ = 0;
};

template <class T>
struct Networks {
  explicit Networks(Call<T>& call) : n_numbers(call.request.next(1, kMostNumbers)) {
    for (Index left = call.request.length(); left > 0; --left) {
      const Network& network = all.emplace_back(call.request, n_numbers);
      starts.push_back(starts.back() + network.result_size());
      work += 4 * network.work();
    }
    numbers = call.inputs.template next<std::complex<T>>(n_numbers);
  }

  const Index n_numbers;
  const std::complex<T>* numbers;
  std::vector<Network> all;
  // Where each result lies among the outputs.
  std::vector<Index> starts = {0};
  double work = 0;
};

}  // namespace

template <class T>
void contract(Call<T>& call) {
  const Networks<T> networks(call);
  auto* results = call.outputs.template next<std::complex<T>>(networks.starts.back());
  call.finish_reading();
  parallel_for(networks.all.size(), networks.work, [&](Index i) {
    const std::vector<Number> values = networks.all[i].run(networks.numbers);
    std::copy(values.end() - networks.all[i].result_size(), values.end(),
              results + networks.starts[i]);
  });
}

template <class T>
void pull_back_contract(Call<T>& call) {
  const Networks<T> networks(call);
  const auto* seeds = call.inputs.template next<std::complex<T>>(networks.starts.back());
  auto* results = call.outputs.template next<std::complex<T>>(networks.n_numbers);
  call.finish_reading();
  // Shares that do not depend on the threads give the same bits at each run.
  const Index count = networks.all.size(), size = networks.n_numbers;
  const Index shares = std::min(count, kMostShares);
  std::vector<Number> sums(shares * size);
  parallel_for(shares, 3 * networks.work, [&](Index share) {
    for (Index i = share; i < count; i += shares)
      networks.all[i].pull_back(networks.numbers, seeds + networks.starts[i], &sums[share * size]);
  });
  for (Index i = 0; i < size; ++i) {
    Number total = 0;
    for (Index share = 0; share < shares; ++share) total += sums[share * size + i];
    results[i] = total;
  }
}

template void contract(Call<float>&);
template void contract(Call<double>&);
template void pull_back_contract(Call<float>&);
template void pull_back_contract(Call<double>&);

}  // namespace tn
