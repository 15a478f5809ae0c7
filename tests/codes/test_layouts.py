"""A file loads as the matrix that was written into it, or is refused. It never loads as another."""

import itertools
import os
import re
import warnings
from collections import Counter
from random import Random

import numpy as np
import pytest
from support.layouts import FILES

from turbophase.codes import load_code
from turbophase.core import InputError

FILES_EACH = 4000 if os.environ.get("TURBOPHASE_FULL") else 120
_SETTING = re.compile(r'\b(format|header|index|first_index) = "?(\w+)')


def outcome(path, h, keys):
    """Whether the file loads as h, or else the message that refuses it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return np.array_equal(load_code(path, **keys).h.toarray(), h)
        except InputError as error:
            return str(error)


def answers(message):
    """Each way to set some of the keys that a message names."""
    values = {"true": True, "false": False, "0": 0, "1": 1}
    choices = {}
    for key, value in _SETTING.findall(message):
        choices.setdefault(key, [None]).append(values.get(value, value))
    for chosen in itertools.product(*choices.values()):
        yield {key: value for key, value in zip(choices, chosen, strict=True) if value is not None}


@pytest.mark.parametrize("write", FILES)
def test_a_file_loads_as_its_matrix_or_is_refused(tmp_path, write):
    tally = Counter()
    for seed in range(FILES_EACH):
        h, keys, name, text = write(Random(seed))
        (path := tmp_path / name).write_text(text)
        result = outcome(path, h, keys)
        assert result is not False, f"seed {seed}, with {keys}, loads as another matrix:\n{text}"
        if result is True:
            tally["loaded"] += 1
        elif any(outcome(path, h, keys | more) is True for more in answers(result) if more):
            tally["settled by one message"] += 1
        else:
            assert re.search(r"line \d|looks transposed", result), f"seed {seed}: {result}"
            tally["refused"] += 1
    print(write.__name__, dict(tally))
    # Refusing everything would pass the check above. Titles with numbers in a row cause most.
    assert tally["refused"] < FILES_EACH / 8
