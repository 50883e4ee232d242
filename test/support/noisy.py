"""Random linear plants in innovation form, and a Kalman filter that knows them."""

import numpy as np
from scipy.linalg import solve_discrete_are

from lpvdpc_ros.dpc import Dictionary


class Plant:
    """x' = A x + B u + w and y = H x + v, where the state has `lag` entries per output.

    A has the observer's form, so its first columns and B hold the equations' coefficients.
    """

    def __init__(self, rng, n_u=1, n_y=1, lag=2, shaken=0.01, sensor=0.1):
        size = lag * n_y
        self.n_u, self.n_y, self.lag = n_u, n_y, lag
        poles = rng.uniform(0.7, 0.92, n_y) * np.exp(1j * rng.uniform(0.2, 0.8, n_y))
        own = [-np.poly([z, z.conjugate(), 0.5][:lag] if lag > 1 else [abs(z)])[1:] for z in poles]
        mixing = np.eye(n_y) + 0.3 * rng.normal(size=(n_y, n_y)) / n_y**0.5
        self.on_y = mixing @ (np.real(own).T[:, :, None] * np.eye(n_y)) @ np.linalg.inv(mixing)
        self.on_u = rng.uniform(-0.1, 0.1, (lag, n_y, n_u))
        self.on_u[0] += 0.3 * np.eye(n_y, n_u)
        self.a = np.eye(size, k=n_y)
        self.a[:, :n_y] = np.vstack(self.on_y)
        self.b, self.h = np.vstack(self.on_u), np.eye(n_y, size)
        self.shaken, self.sensor = shaken, sensor
        noises = shaken**2 * np.eye(size), sensor**2 * np.eye(n_y)
        covariance = solve_discrete_are(self.a.T, self.h.T, *noises)
        self.innovation = self.h @ covariance @ self.h.T + noises[1]
        self.kalman = self.a @ covariance @ self.h.T @ np.linalg.inv(self.innovation)
        self.on_e = self.kalman.reshape(lag, n_y, n_y) - self.on_y

    def record(self, rng, samples, closed=False, delay=0):
        """In a closed loop, the input is an observer's feedback plus a dither."""
        cost = solve_discrete_are(self.a, self.b, np.eye(len(self.a)), np.eye(self.n_u))
        gain = np.linalg.solve(
            np.eye(self.n_u) + self.b.T @ cost @ self.b, self.b.T @ cost @ self.a
        )
        x = guess = np.zeros(len(self.a))
        u, y = [np.zeros(self.n_u)] * delay, []
        for k in range(samples):
            y.append(self.h @ x + self.sensor * rng.normal(size=self.n_y))
            guess = guess + 0.5 * self.h.T @ (y[k] - self.h @ guess)
            u.append(rng.normal(size=self.n_u) - closed * gain @ guess)
            x = self.a @ x + self.b @ u[k] + self.shaken * rng.normal(size=len(x))
            guess = self.a @ guess + self.b @ u[k]
        return Dictionary(u[delay:], y, dt=0.1)

    def predictions(self, u, y):
        """Return the Kalman filter's outputs for all of u, having measured the first len(y)."""
        x, predicted = np.zeros(len(self.a)), []
        for k, applied in enumerate(u):
            predicted.append(self.h @ x)
            correction = self.kalman @ (y[k] - predicted[k]) if k < len(y) else 0.0
            x = self.a @ x + self.b @ applied + correction
        return np.array(predicted)
