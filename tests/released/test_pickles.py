"""What was stored with a release opens, and gives the values that it gave then."""

import pickle
from pathlib import Path

import pytest

from tests.released.stored import values

RELEASES = ["5bc61d8"]


@pytest.mark.parametrize("commit", RELEASES)
def test_a_release_s_pickle_gives_the_same_values(commit):
    things, recorded = pickle.loads(Path(__file__).with_name(f"{commit}.pickle").read_bytes())
    assert values(*things) == recorded


def test_the_imports_of_the_released_manual():
    from derivations.figures import figures
    from symbolic import Exponential
    from symbolic.core import inputs
    from symbolic.laws.base import TimeLaw

    assert isinstance(Exponential(inputs.positive("1/2", "rate")), TimeLaw)
    assert figures("adan2002")
