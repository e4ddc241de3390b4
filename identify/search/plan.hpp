#pragma once

#include <array>
#include <cstddef>

/// The constants of the search, which docs/identify.md describes. Those that are not derived were chosen on the trials'
/// development seeds and on parts of the benchmarks' training files.
namespace pf::searching::plan {

// Holding rows out.

/// Rows. Up to here every row is held out in turn; beyond, the last fifth is enough and far cheaper.
constexpr std::size_t short_record = 10'000;
/// With fewer rows, or half as many measurements, no stretch is left to judge on.
constexpr std::size_t fewest_rows = 40;
constexpr std::size_t folds = 4;
/// Of a short record. Each is simulated from its own warm-up. They are long, so that slow errors show, and two to a
/// fold, so that each fold is judged on both halves of the record.
constexpr std::size_t stretches = 8;
/// A stretch is scored in this many blocks, whose scatter tells a difference from noise.
constexpr std::size_t blocks_a_stretch = 3;
/// The held-out errors are whitened by an autoregression of at most this order, with this many errors for each lag.
constexpr std::size_t most_whitening_lags = 10;
constexpr std::size_t errors_a_whitening_lag = 15;
/// On a long record the first rounds train on this many rows, and later ones on this many times more each.
constexpr std::size_t first_level_rows = 8000;
constexpr std::size_t level_growth = 3;

// Evidence for going up.

/// Standard normal deviates beyond which a test on the residuals shows misfit: one record in 500 does so by chance.
constexpr double misfit_deviates = 2.9;
/// State-space models are also tried where a cheaper linear model scores this much lower than the process model.
constexpr double doubt = 0.1;
/// A more flexible model has to lower the score, the logarithm of a sum of squares, by this much...
constexpr double least_gain = 0.02;
/// ...and by this many standard errors: one number where the residuals have shown misfit, and one where not.
constexpr double errors_after_misfit = 2;
constexpr double errors_without_misfit = 3.5;
/// So large a gain needs no standard error, after misfit or where the whitened errors alone raise a doubt. A
/// nonlinearity may show in two or three blocks alone, and a very short record has no sure blocks at all.
constexpr double plain_gain = 0.5;
/// Under feedback only whitened errors are free of bias, so no winner may be this many standard errors worse in them.
constexpr double veto_errors = 2;
/// A nonlinearity that the winner lacks is worth a warning if the error is over this share of the output's spread.
constexpr double material_error = 0.05;
/// A nonlinear winner is compared with a linear plant that changed, if that one's response changes by this factor. The
/// row is only roughly known, so this share of the record on each side of it is left out.
constexpr double suspect_change = 1.1;
constexpr double change_margin = 0.05;

// The work, in seconds of one 2 GHz core.

/// For `usual_rows` and one output. It grows with these powers of the rows below and above that, since short records
/// need many starts and long ones many rows, and with the root of the number of outputs.
constexpr double usual_work = 28;
constexpr double usual_rows = 5000;
constexpr double short_power = 0.25;
constexpr double long_power = 0.85;
constexpr double most_rows_that_count = 300'000;
constexpr double quick_factor = 0.15;
constexpr double thorough_factor = 5;
/// The shares of linear state-space models, of the final fits on all rows, and of judging the finalists of a short
/// record. The race of the networks has the rest.
constexpr double linear_share = 0.1;
constexpr double committee_share = 0.15;
constexpr double finalists_share = 0.2;

// Linear models.

/// Of ARX models: the lags of the outputs and of the inputs.
constexpr std::array<std::pair<std::size_t, std::size_t>, 8> arx_lags{
    {{1, 1}, {1, 3}, {2, 2}, {2, 5}, {3, 3}, {4, 4}, {6, 6}, {8, 8}}};
/// A linear model needs this many measurements for each weight, and a network, whose weights are shrunk, this many.
constexpr double measurements_a_linear_weight = 5;
constexpr double measurements_a_network_weight = 2.5;
/// Orders grow until two in a row leave more than this share of the error, or up to the most.
constexpr double idle_order_share = 0.98;
constexpr std::size_t most_states = 8;
constexpr std::size_t most_states_an_output = 2;
/// A mode follows the record's drift, not the plant, if its time constant is this many times the process model's
/// slowest and also more than this share of the record.
constexpr double needlessly_slow = 5;
constexpr double slow_share = 0.125;
/// Samples. A low-order fit takes part of a lag for dead time, so the inputs are also shown this much earlier.
constexpr std::size_t delay_margin = 6;

// The race of the networks.

/// How many go on after each round (successive halving; Jamieson and Talwalkar 2016).
constexpr std::array<std::size_t, 6> survivors{10, 8, 8, 6, 6, 5};
/// On a short record the fits that halving favours have learned it by heart, and a consensus needs many that differ. So
/// there `most_voters` lineages go on for this many rounds, if the work was enough to start so many.
constexpr std::size_t wide_rounds = 3;
/// The first round's share of the race, on a short record. On a long one, where fits differ less, it is half of that.
constexpr double first_round_share = 0.3;
/// The part of a short record's first round after which a hopeless race ends.
constexpr double scouting_share = 0.3;
/// That is, unless the block model's error is over this share of the output's spread.
constexpr double large_error = 0.25;
/// A small network has at most so many nodes, and none in its readout.
constexpr std::size_t small_nodes = 2;
/// Their starts get up to this share of the first starts' work, on top of it, so that they crowd out none.
constexpr double small_share = 0.5;
/// A small network wins by its criterion unless it is this far behind in rank, as with 2.7 times the squared error in
/// free run.
constexpr double small_handicap = 0.3;
/// Networks within this of its criterion, odds of 20 to 1, then vote with it (Madigan and Raftery 1994).
constexpr double occam_window = 6;
/// Hidden nodes of the transition and of the readout at the start.
constexpr std::array<std::pair<std::size_t, std::size_t>, 5> shapes{{{4, 3}, {2, 0}, {0, 4}, {5, 0}, {2, 2}}};
constexpr std::size_t most_starts = 64;
constexpr std::size_t most_linear_bases = 6;
/// A step runs at least the first number of iterations, or says nothing, and at most the second.
constexpr std::size_t least_iterations = 20;
constexpr std::size_t most_iterations = 60;
constexpr std::size_t most_long_iterations = 200;
/// Those fewest iterations may cost a round this many times its work. On a large plant they would cost far more.
constexpr double most_overrun = 3;
/// Every other start has nodes this much steeper, which suit a sharp nonlinearity.
constexpr double steep = 2.5;
/// A step adds this many nodes.
constexpr std::size_t added_nodes = 2;
/// An iteration costs the cube of this.
constexpr std::size_t most_weights = 1500;
/// With this many outputs, networks fitted one step ahead compete too, since their cost does not grow with the cube.
constexpr std::size_t many_outputs = 3;
/// Their lags and nodes, and a weight decay that only keeps the nodes from saturating.
constexpr std::array<std::pair<std::size_t, std::size_t>, 2> one_step_networks{{{1, 4}, {2, 3}}};
constexpr double one_step_decay = 1e-4;
/// The LSTM and the GRU of a thorough search.
constexpr std::size_t gated_units = 8;
constexpr std::size_t gated_iterations = 300;
/// A race is hopeless if its best network is this far behind the simpler models.
constexpr double hopeless = 0.03;
/// Without the evidence, a network needs these margins in rank: to go on, and to become a finalist. The second is a
/// free-run error some fifteen times lower, which following a true drift does not give.
constexpr double promising_rank = 0.2;
constexpr double winning_rank = 0.8;
/// Rows of the first segments on which a network with integrators is fitted. In one long run it would drift too far.
constexpr std::size_t integrator_segment = 100;

/// On a short record the race fits all the rows, since held-out errors there are too noisy to steer by. Networks are
/// ranked by minus twice the log likelihood plus this much for each weight: Akaike's 2, and more for being the best of
/// many. Their weights are shrunk, so most count for less than a parameter.
constexpr double weight_charge = 4;
/// The weight decay, in variances of the errors: the prior on each weight has one over the root of this as its
/// deviation.
constexpr double decay = 3;
/// Coloured errors say less than their number suggests, so a fit in free run gets this many times as much.
constexpr double free_run_decay = 10;
/// So many of the best lineages are then judged in the folds.
constexpr std::size_t most_finalists = 6;
/// What a network that is not plausible loses in merit.
constexpr double wildness = 0.5;
/// What it loses if its nodes see an input that has only two levels, since nothing then holds it between them.
constexpr double unseen_bend = 0.15;
/// The logarithm of the free-run error from warm-ups counts this much beside that of the likelihood.
constexpr double restart_weight = 0.3;

// Ties.

/// Of contenders that were trained in the folds, those within this of the best score tie, and so many are refitted.
constexpr double tie = 0.7;
constexpr std::size_t most_refitted = 5;
/// On a short record so many lineages of networks vote.
constexpr std::size_t most_voters = 20;
/// A member may fit all the rows this many times worse than the committee's better quarter does.
constexpr double worst_member = 3;
/// Rows of rearranged inputs, on which the members are compared and their consensus is learned.
constexpr std::size_t probe_rows = 3000;
/// The first of them show only how the members start.
constexpr std::size_t settling_rows = 100;
/// A member that is within this share of its errors' variance of the consensus stands for it.
constexpr double negligible_disagreement = 0.002;
/// Otherwise so many of the nearest members are fitted to it.
constexpr std::size_t students = 2;

// Plausibility.

/// A network has to be stable and tame over the inputs' ranges and this share of them beyond each end.
constexpr double beyond_range = 0.1;
/// Tame is a steady output no further from the middle than this many times that of a linear model, or the range.
constexpr double wild_factor = 3;

}  // namespace pf::searching::plan
