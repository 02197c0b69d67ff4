// The random streams of a pack of replicates, one per lane.
// Each replicate has a main stream, which all lanes step together, and a side stream for redoing
// its rejections. Its values therefore depend on the key and its index alone.
#pragma once

#include "random/philox.hpp"
#include "random/xoshiro.hpp"
#include "random/ziggurat.hpp"

namespace monomiss {

struct Generator {
  Xoshiro<Words> main{};
  Xoshiro<Words> side{};

  // Starts the replicates from `first` on.
  MONOMISS_INLINE void seed(std::uint64_t key, std::uint64_t first) {
    const auto index =
        from_lanes<Words>([&](int lane) { return static_cast<std::uint64_t>(lane); });
    const auto words = philox<4>(key, index + first, 0);
    main.state = {words[0], words[1], words[2], words[3]};
    side.state = {words[4], words[5], words[6], words[7]};
  }

  // Calls use(stream) with one lane's side stream.
  template <class Use>
  MONOMISS_INLINE void with_side_stream(int lane, Use use) {
    auto& state = side.state;
    Stream stream{{state[0][lane], state[1][lane], state[2][lane], state[3][lane]}};
    use(stream);
    for (int i = 0; i < 4; ++i) {
      state[i][lane] = stream.state[i];
    }
  }
};

}  // namespace monomiss
