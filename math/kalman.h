/* The two halves of a Kalman filter in heap-free C99, so that exported controllers run the same code.
   Matrices are row-major. The functions are inline, so that a caller with a known size gets unrolled loops. */
#ifndef PLANTFIT_KALMAN_H
#define PLANTFIT_KALMAN_H

/* product <- (a b)'. Most of a is zero in a model with lags or dead time. */
static inline void pf_kalman_turn(int n, const double* a, const double* b, double* product) {
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) product[j * n + i] = 0;
    for (int k = 0; k < n; ++k) {
      if (a[i * n + k] == 0) continue;
      for (int j = 0; j < n; ++j) product[j * n + i] += a[i * n + k] * b[k * n + j];
    }
  }
}

/* covariance <- a covariance a' + diag(noise). work holds n * n numbers. */
static inline void pf_kalman_predict(int n, const double* a, const double* noise, double* covariance, double* work) {
  pf_kalman_turn(n, a, covariance, work);
  pf_kalman_turn(n, a, work, covariance);
  for (int i = 0; i < n; ++i) {
    covariance[i * n + i] += noise[i];
    for (int j = 0; j < i; ++j) covariance[j * n + i] = covariance[i * n + j];
  }
}

/* Takes in one measurement, whose gradient is c. `correction` sums the changes to the state over the measurements of
   one instant: start it at zero, and give every `error` against the uncorrected state. work holds n numbers. */
static inline void pf_kalman_update(int n, const double* c, double error, double variance, double* correction,
                                    double* covariance, double* work) {
  for (int i = 0; i < n; ++i) {
    work[i] = 0;
    for (int j = 0; j < n; ++j) work[i] += covariance[i * n + j] * c[j];
    variance += c[i] * work[i];
    error -= c[i] * correction[i];
  }
  if (!(variance > 0)) return;
  for (int i = 0; i < n; ++i) {
    correction[i] += work[i] * error / variance;
    for (int j = 0; j < n; ++j) covariance[i * n + j] -= work[i] * work[j] / variance;
  }
}

#endif
