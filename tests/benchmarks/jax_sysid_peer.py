"""jax-sysid on one record, in an environment without this project: give the file and n_init.

It is the residual network of its README with a direct term added. Prints JSON.
"""

import json
import sys
import time

import jax
import numpy as np
from jax_sysid.models import Model

N_UNITS = 5
N_STEPS = 1000  # of Adam, and then of L-BFGS
N_SAMPLES = 8000  # the last ones


def next_state(x, u, params):
    a, b, w1, w2, w3, b1, b2 = params[:7]
    return a @ x + b @ u + w3 @ jax.nn.sigmoid(w1 @ x + w2 @ u + b1) + b2


def output(x, u, params):
    c, d, w4, w5, b3, b4 = params[7:]
    return c @ x + d @ u + w5 @ jax.nn.sigmoid(w4 @ x + b3) + b4


def first_params(nx, nu, ny):
    rng, nh = np.random.default_rng(0), N_UNITS
    of_state = [
        (0.1, (nx, nu)),
        (0.1, (nh, nx)),
        (0.5, (nh, nu)),
        (0.5, (nx, nh)),
        (0, nh),
        (0, nx),
    ]
    of_output = [(0.1, (ny, nx)), (0, (ny, nu)), (0.5, (nh, nx)), (0.5, (ny, nh)), (0, nh), (0, ny)]
    return [
        0.5 * np.eye(nx),
        *(size * rng.normal(size=shape) for size, shape in of_state + of_output),
    ]


def main(path, n_init):
    replies, sys.stdout = sys.stdout, sys.stderr
    record = {key: values.astype(float) for key, values in np.load(path).items()}
    u, y = record["u_train"][-N_SAMPLES:], record["y_train"][-N_SAMPLES:]
    nu, ny = u.shape[1], y.shape[1]
    nx = min(2 + 2 * ny, 8)

    def scaled(values, like):
        return (values - like.mean(axis=0)) / like.std(axis=0)

    start = time.process_time()
    model = Model(nx, ny, nu, state_fcn=jax.jit(next_state), output_fcn=jax.jit(output))
    model.init(params=first_params(nx, nu, ny))
    model.loss(rho_x0=1e-4, rho_th=1e-4)
    model.optimization(adam_epochs=N_STEPS, lbfgs_epochs=N_STEPS, iprint=-1)
    model.fit(scaled(y, y), scaled(u, u))
    seconds = time.process_time() - start

    u_test = scaled(record["u_test"], u)
    state = model.learn_x0(u_test[:n_init], scaled(record["y_test"][:n_init], y))
    run = np.asarray(model.predict(state, u_test)[0]) * y.std(axis=0) + y.mean(axis=0)
    size = sum(np.size(each) for each in model.params)
    json.dump({"run": run.tolist(), "size": int(size), "seconds": seconds}, replies)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
