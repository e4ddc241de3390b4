/* The two halves of a Kalman filter in heap-free C99, so that exported controllers run the same code.
   Matrices are row-major. */
#ifndef PLANTFIT_KALMAN_H
#define PLANTFIT_KALMAN_H

#ifdef __cplusplus
extern "C" {
#endif

/* covariance <- a covariance a' + diag(noise). work holds n * n numbers. */
void pf_kalman_predict(int n, const double* a, const double* noise, double* covariance, double* work);

/* Takes in one measurement, whose gradient is c. `correction` sums the changes to the state over the measurements of
   one instant: start it at zero, and give every `error` against the uncorrected state. work holds n numbers. */
void pf_kalman_update(int n, const double* c, double error, double variance, double* correction, double* covariance,
                      double* work);

#ifdef __cplusplus
}
#endif

#endif
