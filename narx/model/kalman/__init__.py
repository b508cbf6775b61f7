"""The Kalman filter that keeps the state of a model with hidden signals or a disturbance."""
