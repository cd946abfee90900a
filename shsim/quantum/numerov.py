"""The compiled loop of Numerov's recurrence. `plane_waves.py` explains the recurrence."""

from shsim.checks import Array
from shsim.kernels.jit import entry


@entry("the stationary solver")
def recur(values: Array, constant: Array, linear: Array, energy: Array) -> None:
    """Go back one node for each matrix, by F[j-1] = (constant + linear e + e^2 / 12) F[j] - F[j+1].

    `values[0]` and `values[1]` hold F[j] and F[j+1], each (states, solutions, energies). Each new
    node overwrites the older of the two, so they have changed places after an odd number of nodes.
    `constant` and `linear` are (nodes, states, states), and `energy` holds the values of e.
    """
    _, states, solutions, energies = values.shape
    for node in range(constant.shape[0]):
        here = values[node % 2]
        ahead = values[1 - node % 2]
        for row in range(states):
            for solution in range(solutions):
                # The loops over the energies are innermost, and over plain rows, so that they vectorise.
                new = ahead[row, solution]
                own = here[row, solution]
                for i in range(energies):
                    new[i] = energy[i] * energy[i] * (1 / 12) * own[i] - new[i]
                for column in range(states):
                    intercept = constant[node, row, column]
                    slope = linear[node, row, column]
                    source = here[column, solution]
                    for i in range(energies):
                        new[i] += (intercept + slope * energy[i]) * source[i]
