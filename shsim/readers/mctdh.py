"""Read an MCTDH or Quantics operator file whose terms are at most quadratic. See docs/files.md."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from shsim import checks
from shsim.readers.oscillators import Oscillator, find_oscillator
from shsim.readers.parameters import Parameters
from shsim.readers.products import Mode, Product, Unsupported, find_states, read_product, read_rows
from shsim.readers.sections import read_contents
from shsim.readers.terms import ModelArguments, Term, assemble
from shsim.readers.text import LineError, Lines

LEAVE_OUT = ("anharmonic", "operators")


def read(lines: Lines, leave_out: Collection[str]) -> ModelArguments:
    """The model in the lines of an operator file, without the kinds of term in `leave_out`."""
    contents = read_contents(lines)
    if contents.further_terms and "operators" not in leave_out:
        line = min(contents.further_terms)
        raise Unsupported(line, f"shsim cannot represent {contents.further_terms[line]}.")

    header = min(contents.hamiltonian)
    parameters = Parameters(contents.parameters, contents.altered_parameters)
    names, rows = read_rows(contents.hamiltonian)
    electronic_column, states = find_states(rows)
    modes = _modes(names, electronic_column, parameters, header)

    products = []
    for row in rows:
        coefficient = parameters.evaluate(row.line, row.coefficient)
        if coefficient.value == 0:
            continue
        try:
            products.append(read_product(row, coefficient, modes, contents.labels))
        except Unsupported as error:
            if error.kind not in leave_out:
                raise

    oscillators = _oscillators(list(modes.values()), products, states, header)
    return assemble(
        _couplings(products, oscillators, states, header),
        states,
        frequencies=np.array([oscillator.frequency for oscillator in oscillators]),
        scales=np.sqrt([oscillator.inverse_mass for oscillator in oscillators]),
    )


def _modes(
    names: list[str], electronic_column: int, parameters: Parameters, header: int
) -> dict[int, Mode]:
    """The modes, by their columns."""
    modes: dict[int, Mode] = {}
    for column, name in enumerate(names):
        if column == electronic_column:
            continue
        parameter = parameters.get(f"mass_{name}")
        mass = 1.0 if parameter is None else parameter.value
        if mass.imag != 0:
            raise LineError(header, f"the mode {name} has a complex mass. Make mass_{name} real.")
        modes[column] = Mode(len(modes), name, mass.real)
    return modes


def _oscillators(
    modes: list[Mode], products: list[Product], states: int, header: int
) -> list[Oscillator]:
    kinetic = defaultdict(list)
    potential = defaultdict(list)
    for product in products:
        if product.is_kinetic:
            kinetic[product.modes].append(product)
        else:
            potential[product.modes].append(product)

    oscillators = []
    for mode in modes:
        own_kinetic = kinetic[(mode.number,)]
        squares = potential[(mode.number, mode.number)]
        oscillators.append(find_oscillator(mode, own_kinetic, squares, states, header))

    doubts = [oscillator.doubt for oscillator in oscillators if oscillator.doubt]
    if len(doubts) == 1:
        checks.warn(doubts[0], UserWarning)
    elif doubts:
        checks.warn(
            f"{doubts[0]} In all, {len(doubts)} modes are ambiguous in this way.", UserWarning
        )
    return oscillators


def _couplings(
    products: list[Product], oscillators: list[Oscillator], states: int, header: int
) -> list[Term]:
    """The potential's terms, less the oscillators' wells, which a `VibronicModel` adds by itself."""
    terms = []
    for product in products:
        if not product.is_kinetic:
            terms += product.terms(states)
    for mode, oscillator in enumerate(oscillators):
        for state in range(states):
            terms.append(Term(header, -oscillator.well, state, state, (mode, mode)))
    return terms
