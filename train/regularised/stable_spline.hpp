#pragma once

#include "core/numbers.hpp"
#include "train/regularised/knots.hpp"

namespace pf::regularised {

/// A Gaussian prior on an impulse response (Pillonetto and De Nicolao 2010): a Brownian motion in a time that runs out
/// exponentially, so that the response is continuous and dies away.
struct StableSpline {
  Index onset = 0;      ///< the lag before which the response is 0
  double decay = 1;     ///< the samples in which its deviation falls by e
  bool smooth = false;  ///< the integral of that motion (the second order) rather than the motion (the TC kernel)
  double variance = 0;  ///< at the onset

  /// The covariance of the values at the knots is the variance times this times its transpose.
  [[nodiscard]] Matrix root(const Knots& knots) const;
};

/// What the data say of one response when all else is integrated out.
struct Evidence {
  Matrix gram;       ///< of [each knot's response, the output], whitened
  double count = 0;  ///< of the measurements, less those that flat priors took
  /// The prior has to leave room for a gain of this size.
  double least_gain = 0;
  /// The input is known to have an effect, which this response would only add to.
  bool known_effect = false;
  double longest_decay = infinity;
};

struct TunedSpline {
  StableSpline prior;
  /// A root of its covariance over the noise's variance, without the directions that the data do not reach. It has no
  /// columns when the data show no response.
  Matrix root;
  bool shows_effect = false;  ///< the evidence would do for an input that has no other response
};

/// The prior of the highest marginal likelihood, by a local search from `start`, or if that has no variance from the
/// best of a coarse grid. With `find_onset` the onset is sought too.
TunedSpline tune(const Evidence& evidence, const Knots& knots, const StableSpline& start, bool find_onset);

/// The variance of the noise, from its sum of squares. It is never quite 0.
double noise_variance(double squares, double count);

}  // namespace pf::regularised
