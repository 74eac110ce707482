// A circuit's stages on half-overlapping windows, whose entries are rows and whose batch is
// columns.
//
// Only the first halves of windows are stored: a second half is the first half of the window
// `shift` columns on, around a ring of `period` columns. The stages either read windows so, or add
// their results up so. A few columns go through all the stages while they are in the first-level
// cache.
#include "fused.h"
#include "threads.h"

namespace tn {
namespace {

constexpr Index kMostRows = 1024, kChunkPanels = 2, kLine = 16;

// Small real matrices, each from some rows to some rows.
struct Stage {
  Index count, size, apart;
  Pitch pitch;
  const float* matrices;
  std::vector<Index> sources, targets;

  Stage(Step& step, Index n_rows) : size(step.request.next(1, n_rows)) {
    count = n_rows / size;
    const Place place = step.source();
    apart = step.stride(), pitch.row = step.stride(), pitch.column = step.stride();
    matrices = place.holding((count - 1) * apart + (size - 1) * (pitch.row + pitch.column) + 1).at;
    for (std::vector<Index>* rows : {&sources, &targets}) {
      for (Index i = 0; i < count * size; ++i) rows->push_back(step.request.next(0, n_rows - 1));
    }
  }
};

class Windows {
 public:
  explicit Windows(Step& step)
      : loops_(step.loops),
        chunk_(kChunkPanels * kPanelVectors * loops_.lanes),
        adds_up_(step.request.next(0, 1)),
        n_groups_(step.extent()),
        half_(step.request.next(1, kMostRows / 2)),
        columns_(step.extent()),
        period_(step.request.next(1, columns_)),
        shift_(step.request.next(0, period_)) {
    require(columns_ % period_ == 0, "the columns are no whole number of rings");
    const Place source = step.source();
    group_stride_ = step.stride();
    for (Index row = 0; row < (adds_up_ ? 2 : 1) * half_; ++row) {
      row_offsets_.push_back(step.stride());
      source.holding((n_groups_ - 1) * group_stride_ + row_offsets_.back() + columns_);
    }
    source_ = source.at;
    group_size_ = Step::size_of({adds_up_ ? 1 : 2, half_, columns_});
    target_ = step.target().holding(Step::size_of({n_groups_, group_size_})).at;
    for (Index count = step.request.next(1, 64); count--;) stages_.emplace_back(step, 2 * half_);
  }

  void run() const {
    parallel_for(n_groups_, 8.0 * n_groups_ * group_size_ / loops_.lanes, [&](Index group) {
      const Index n_rows = 2 * half_, pitch = (parts_of(columns_, kLine) | 1) * kLine;
      float* seconds = scratch<float, Windows>(half_ * pitch + 2 * n_rows * chunk_);
      std::vector<const float*> from(n_rows);
      std::vector<float*> to(n_rows);
      for (Index row = 0; row < n_rows; ++row) {
        const bool is_second = row >= half_;
        float* second = seconds + row % half_ * pitch;
        from[row] =
            is_second && !adds_up_ ? second : source_ + group * group_stride_ + row_offsets_[row];
        to[row] = is_second && adds_up_ ? second : target_ + group * group_size_ + row * columns_;
        if (is_second && !adds_up_) roll(from[row - half_], shift_, second);
      }
      through_stages(from, to, seconds + half_ * pitch);
      for (Index row = 0; adds_up_ && row < half_; ++row) {
        // The row before this one has been added, and its room is free.
        float* rolled = row ? to[half_ + row - 1] : scratch<float, Stage>(columns_);
        roll(to[half_ + row], period_ - shift_, rolled);
        loops_.scatter(rolled, 1, columns_, to[row], {0, 1}, true);
      }
    });
  }

 private:
  // Column i of each ring becomes what column i + `by` was.
  void roll(const float* from, Index by, float* to) const {
    const Index rings = columns_ / period_, rest = period_ - by;
    // The longer part moves for all rings at once, and the shorter one then mends the seams.
    if (by <= rest) {
      loops_.gather(from + by, {0, 1}, 1, columns_ - by, to, 0);
      loops_.gather(from, {period_, 1}, rings, by, to + rest, period_);
    } else {
      loops_.gather(from, {0, 1}, 1, columns_ - rest, to + rest, 0);
      loops_.gather(from + by, {period_, 1}, rings, rest, to, period_);
    }
  }

  struct Wiring {
    std::vector<const float*> from;
    std::vector<float*> to;
  };

  void through_stages(const std::vector<const float*>& from, const std::vector<float*>& to,
                      float* between) const {
    const Index n_rows = 2 * half_, last = stages_.size() - 1;
    const auto held = [=](Index before, Index row) {
      return between + (before % 2 * n_rows + row) * chunk_;
    };
    // The last columns may end within a vector, so they are copied in and out.
    std::vector<Wiring> direct(last + 1), copied(last + 1);
    for (Index i = 0; i <= last; ++i) {
      for (const Index row : stages_[i].sources) {
        copied[i].from.push_back(held(i, row));
        direct[i].from.push_back(i ? held(i, row) : from[row]);
      }
      for (const Index row : stages_[i].targets) {
        copied[i].to.push_back(held(i + 1, row));
        direct[i].to.push_back(i < last ? held(i + 1, row) : to[row]);
      }
    }
    for (Index at = 0; at < columns_; at += chunk_) {
      const Index length = std::min(chunk_, columns_ - at);
      const bool is_ragged = length % loops_.lanes;
      for (Index row = 0; is_ragged && row < n_rows; ++row)
        std::copy_n(from[row] + at, length, held(0, row));
      for (Index i = 0; i <= last; ++i) {
        const Stage& stage = stages_[i];
        const Wiring& rows = is_ragged ? copied[i] : direct[i];
        for (Index k = 0; k < stage.count; ++k) {
          loops_.multiply({stage.matrices + k * stage.apart, stage.pitch, stage.size, stage.size,
                           parts_of(length, loops_.lanes), &rows.from[k * stage.size],
                           i || is_ragged ? 0 : at, &rows.to[k * stage.size],
                           i < last || is_ragged ? 0 : at, false});
        }
      }
      for (Index row = 0; is_ragged && row < n_rows; ++row)
        std::copy_n(held(last + 1, row), length, to[row] + at);
    }
  }

  const ArrayLoops& loops_;
  const Index chunk_;
  const bool adds_up_;
  const Index n_groups_, half_, columns_, period_, shift_;
  const float* source_;
  float* target_;
  Index group_stride_, group_size_;
  std::vector<Index> row_offsets_;
  std::vector<Stage> stages_;
};

}  // namespace

void run_stages(Step& step) { Windows(step).run(); }

}  // namespace tn
