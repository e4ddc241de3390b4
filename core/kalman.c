#include "core/kalman.h"

void pf_kalman_predict(int n, const double* a, const double* noise, double* covariance, double* work) {
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) work[i * n + j] = 0;
    for (int k = 0; k < n; ++k) {
      if (a[i * n + k] == 0) continue;
      for (int j = 0; j < n; ++j) work[i * n + j] += a[i * n + k] * covariance[k * n + j];
    }
  }
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= i; ++j) {
      double sum = i == j ? noise[i] : 0;
      for (int k = 0; k < n; ++k) sum += work[i * n + k] * a[j * n + k];
      covariance[i * n + j] = covariance[j * n + i] = sum;
    }
  }
}

void pf_kalman_update(int n, const double* c, double error, double variance, double* correction, double* covariance,
                      double* work) {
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
