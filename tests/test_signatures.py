"""`help` and tooltips show each public name's real arguments, with their defaults and short types."""

import dataclasses
import inspect
import pickle
import pydoc
import re

import pytest
from IPython.core.oinspect import Inspector

import shsim
from shsim import checks, plots, theory
from shsim.kernels.electrons import precess
from shsim.kernels.pairs import pair_of
from shsim.methods.base import Method, TrajectoryMethod, option, until_next_move
from shsim.methods.fssh import move_and_hop
from shsim.results.histories import Trajectory, WavePacket
from shsim.results.relaxation import Relaxation, Samples
from shsim.results.scattering import Scattering

PUBLIC = [getattr(part, name) for part in (shsim, shsim.models, plots) for name in part.__all__]
PUBLIC = [public for public in PUBLIC if callable(public) and public is not shsim.AccuracyWarning]
PUBLIC += [Scattering, Relaxation, Samples, Trajectory, WavePacket, TrajectoryMethod]
PUBLIC += [theory.decoherence_series, theory.memory_direct, theory.memory_series]
PUBLIC += [checks.positive, option, until_next_move, move_and_hop, precess, pair_of]
CLASSES = list(filter(inspect.isclass, PUBLIC))
METHODS = [kind for kind in CLASSES if issubclass(kind, Method)]
EXPANDED_TYPE = r"numpy\.(_typing|ndarray\[|dtype\[)|_SupportsArray|Union\[|collections\.abc\."


def name_of(public):
    return public.__qualname__


def defaults(kind):
    return {name: option.default for name, option in inspect.signature(kind).parameters.items()}


def help_text(public):
    return pydoc.render_doc(public, renderer=pydoc.plaintext)


@pytest.mark.parametrize("kind", METHODS, ids=name_of)
def test_a_method_shows_each_option_with_its_default(kind):
    options = dataclasses.asdict(kind())
    assert defaults(kind) == options
    tooltip = Inspector(theme_name="nocolor").info(kind)["init_definition"]
    heading = help_text(kind).splitlines()[3]  # the line under "class ..."
    for name, default in options.items():
        shown = rf"\b{name}: [^=]+ = {re.escape(repr(default))}"
        assert re.search(shown, tooltip) and re.search(shown, heading)


@pytest.mark.parametrize("public", PUBLIC, ids=name_of)
def test_help_has_a_description_and_spells_out_no_type_alias(public):
    assert public.__doc__
    assert not re.search(EXPANDED_TYPE, str(inspect.signature(public)))
    # For a class this covers its methods. The record of a dataclass's fields is not for readers.
    lines = [line for line in help_text(public).splitlines() if "__dataclass_fields__" not in line]
    assert not [line for line in lines if re.search(EXPANDED_TYPE, line)]


@dataclasses.dataclass(frozen=True)
class Own(shsim.FSSH):
    threshold: float = option(1e-6, checks.positive)


def test_a_subclass_shows_its_own_options_in_the_order_that_it_takes_them():
    bound = inspect.signature(Own).bind("reverse", 1e-3, rescale="velocity")
    assert bound.arguments == dataclasses.asdict(Own("reverse", 1e-3, rescale="velocity"))
    assert defaults(Own) == {"frustrated": "keep", "threshold": 1e-6, "rescale": "coupling"}
    assert pickle.loads(pickle.dumps(Own(threshold=2))) == Own(threshold=2)
    with pytest.raises(ValueError, match="Did you mean 'threshold'"):
        Own(treshold=1)
