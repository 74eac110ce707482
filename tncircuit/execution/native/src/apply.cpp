// Runs a program on an array of states, forwards or in reverse.
//
// The first pass moves the states to the output's layout, and the others work in place.
#include "call.h"
#include "pullback.h"
#include "threads.h"
#include "tiling.h"

namespace tn {
namespace {

constexpr Index kMostEntries = Index{1} << 44;

// An array of states in the layout of one side.
template <class T>
struct States {
  T* numbers;
  Format format;
  int side;
  bool conjugated = false;
};

template <class T>
class Application {
 public:
  explicit Application(Call<T>& call)
      : loops_(call.loops),
        program_(read_program(call.request)),
        parameters_(call.read_parameters(program_)) {
    for (int wire = 0; wire < program_.n_wires; ++wire) axes_.push_back({wire, 2, {}});
    entries_ = Index{1} << program_.n_wires;
    for (int batch = 0; batch < 2; ++batch) {
      axes_.push_back({-1, call.request.next(1, kMostEntries / entries_), {}});
      entries_ *= axes_.back().extent;
    }
    for (int side : {kInput, kOutput}) {
      formats_[side] = Format(call.request.next(0, int(Format::kReal)));
      // The axes come in order of rising stride.
      Index stride = 1;
      for (size_t i = 0; i < axes_.size(); ++i) {
        Axis& axis = axes_[call.request.next(0, axes_.size() - 1)];
        require(!axis.strides[side], "a layout names an axis twice");
        axis.strides[side] = stride;
        stride *= axis.extent;
      }
    }
  }

  const Program& program() const { return program_; }

  // JAX's cotangent of a complex number is the conjugate of the one that is pulled back here.
  States<T> next_states(Arrays& arrays, int side, bool is_cotangent) const {
    const Format format = formats_[side];
    const Index size = format == Format::kReal ? entries_ : 2 * entries_;
    return {arrays.next<T>(size), format, side, is_cotangent && format == Format::kInterleaved};
  }

  void run(const States<T>& input, const States<T>& output) const {
    prefer_huge_pages(output.numbers, entries_ * sizeof(T) << (output.format != Format::kReal));
    const int last = program_.passes.size() - 1;
    Buffer<T> spare;
    const States<T> between = output.format == Format::kReal
                                  ? allocate(spare)
                                  : States<T>{output.numbers, output.format, kOutput};
    for (int i = 0; i <= last; ++i) run_pass(i, i ? between : input, i < last ? between : output);
  }

  ParameterGradient pull_back(const States<T>& input, const States<T>& seed,
                              const States<T>& result) const {
    prefer_huge_pages(result.numbers, entries_ * sizeof(T) << (result.format != Format::kReal));
    const int last = program_.passes.size() - 1;
    Buffer<T> buffers[2];
    const States<T> states = allocate(buffers[0]), cotangents = allocate(buffers[1]);
    ParameterGradient gradient(program_);
    // Whether `states` holds the output of the pass at hand.
    bool has_output = false;
    for (int index = last; index >= 0; --index) {
      const Tiling tiling = tile(index);
      const Pass& pass = program_.passes[index];
      Pullback<T> pullback(loops_, pass, parameters_, tiling.shape(), tiling.blocks());
      const bool undoes = has_output && pullback.undoes();
      for (int i = 0; i < index && !undoes; ++i) run_pass(i, i ? states : input, states);
      const double gain = pullback.sweep().gain();
      const Index size = tiling.shape().size(), blocks = tiling.blocks(),
                  shares = pullback.shares();
      parallel_for(shares, 3 * blocks * work_of(pass, tiling.shape()), [&](Index share) {
        T *state = scratch<T>(2 * size), *cotangent = state + size;
        for (Index block = blocks * share / shares; block < blocks * (share + 1) / shares;
             ++block) {
          const Tiling::Place place = tiling.place(block);
          load(tiling, place, index || undoes ? states : input, undoes ? 1 / gain : 1, state);
          load(tiling, place, index < last ? cotangents : seed, 1, cotangent);
          if (undoes) pullback.from_output(state, cotangent, place.ones, share);
          if (!undoes) pullback.from_input(state, cotangent, place.ones, share);
          if (undoes && index) store(tiling, place, states, gain * gain, state);
          store(tiling, place, index ? cotangents : result, gain, cotangent);
        }
        pullback.close(share);
      });
      pullback.finish(1, gradient);
      has_output = true;
    }
    return gradient;
  }

 private:
  // Room for states between passes, if there are any.
  States<T> allocate(Buffer<T>& buffer) const {
    if (program_.passes.size() > 1) buffer = Buffer<T>(2 * entries_);
    return {buffer.get(), Format::kInterleaved, kOutput};
  }

  Tiling tile(int pass) const {
    std::vector<Axis> axes = axes_;
    for (Axis& axis : axes) axis.strides[kInput] = axis.strides[pass ? kOutput : kInput];
    return Tiling(axes, mixed_wires(program_.passes[pass]), loops_.lanes, loops_.lanes * sizeof(T));
  }

  Port<T> port(const Tiling::Place& place, const States<T>& states, double gain) const {
    const Index start = place.entries[states.side] << (states.format == Format::kInterleaved);
    return {states.numbers + start,
            states.format,
            entries_,
            place.lanes,
            T(gain),
            T(states.conjugated ? -gain : gain)};
  }

  void load(const Tiling& tiling, const Tiling::Place& place, const States<T>& states, double gain,
            T* block) const {
    loops_.load(tiling.transfer(states.side), port(place, states, gain), block);
  }

  void store(const Tiling& tiling, const Tiling::Place& place, const States<T>& states, double gain,
             const T* block) const {
    loops_.store(tiling.transfer(states.side), port(place, states, gain), block);
  }

  void run_pass(int index, const States<T>& input, const States<T>& output) const {
    const Pass& pass = program_.passes[index];
    const Tiling tiling = tile(index);
    const Sweep<T> sweep(loops_, pass, build_tables(pass, parameters_), tiling.shape());
    const Index size = tiling.shape().size(), blocks = tiling.blocks();
    const Chunks chunks =
        tiling.chunks(input.side, sizeof(T) << (input.format == Format::kInterleaved));
    parallel_for(blocks, blocks * work_of(pass, tiling.shape()), [&](Index number) {
      T* block = scratch<T>(size);
      const Tiling::Place place = tiling.place(number);
      load(tiling, place, input, 1, block);
      const Tiling::Place next = tiling.place((number + 1) % blocks);
      sweep.run(block, place.ones, chunks.from(port(next, input, 1).numbers));
      store(tiling, place, output, sweep.gain(), block);
    });
  }

  const Loops<T>& loops_;
  const Program program_;
  const Parameters parameters_;
  std::vector<Axis> axes_;
  Format formats_[2];
  Index entries_;
};

}  // namespace

template <class T>
void apply(Call<T>& call) {
  const Application<T> application(call);
  const States<T> input = application.next_states(call.inputs, kInput, false);
  const States<T> output = application.next_states(call.outputs, kOutput, false);
  call.finish_reading();
  application.run(input, output);
}

template <class T>
void pull_back_apply(Call<T>& call) {
  const Application<T> application(call);
  const States<T> input = application.next_states(call.inputs, kInput, false);
  const States<T> seed = application.next_states(call.inputs, kOutput, true);
  const GradientOutputs<T> outputs(call.outputs, application.program());
  const States<T> result = application.next_states(call.outputs, kInput, true);
  call.finish_reading();
  outputs.write(application.pull_back(input, seed, result));
}

template void apply(Call<float>&);
template void apply(Call<double>&);
template void pull_back_apply(Call<float>&);
template void pull_back_apply(Call<double>&);

}  // namespace tn
