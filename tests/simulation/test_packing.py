import io
import json
import math
import pickle
import sys

import numpy as np
import pytest

import resim
from resim.core.errors import Problem
from resim.damage.faults import Faults
from resim.damage.sources import Damage
from resim.simulation import checkpoint
from resim.simulation.packing import from_bytes, nearly_equal, to_bytes
from tests.scenarios import town


def test_plain_values_come_back_exactly():
    value = {3: (0.1 + 0.2, math.inf, None, True), "two\nlines": [2**70, np.float32(0.1), "list"]}
    assert repr(from_bytes(to_bytes(value))) == repr(value)


def test_arrays_keep_their_type_and_layout_inside_resims_own_classes():
    times_h = np.asfortranarray(np.arange(6, dtype=np.float32).reshape(2, 3))
    damage = from_bytes(to_bytes(Damage(Faults(np.array([4, 2]), times_h))))
    assert (type(damage), type(damage.faults)) == (Damage, Faults)
    assert damage.faults.assets.tolist() == [4, 2]
    assert damage.faults.time_h.tolist() == times_h.tolist()
    assert (damage.faults.time_h.dtype, damage.faults.time_h.flags.f_contiguous) == ("f4", True)
    assert math.isnan(damage.faults.model_error)


def array_of_objects():
    stream = io.BytesIO()
    np.save(stream, np.array([{}], dtype=object), allow_pickle=True)
    return b'["array"]\n' + stream.getvalue()


@pytest.mark.parametrize(
    "record",
    [
        pickle.dumps([1]),
        array_of_objects(),
        b'["builtins:print", "called"]\n',
        b'["resim.simulation.checkpoint:Path", "called"]\n',
        b'["resim.simulation.checkpoint:require_checkpoint", "called"]\n',
        b'["this:s"]\n',
        b'["resim.damage.faults:Faults", 1]\n',
    ],
)
def test_nothing_but_data_is_read(record, capsys):
    with pytest.raises(ValueError):  # noqa: PT011
        from_bytes(record)
    assert "this" not in sys.modules
    assert capsys.readouterr().out == ""


def test_no_constructor_is_called(monkeypatch):
    record = to_bytes(Problem("a", "b", "c"))
    monkeypatch.setattr(Problem, "__init__", lambda *_: pytest.fail("It was called."))
    assert from_bytes(record).message == "c"


def test_a_checkpoint_that_holds_something_else_is_a_clear_error(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "to_bytes", lambda _: json.dumps(["os:getcwd"]).encode())
    resim.run(town({"replicates": 2}), checkpoint=tmp_path / "kept")
    with pytest.raises(resim.InputError, match="not as resim wrote it"):
        resim.run(town({"replicates": 2}), checkpoint=tmp_path / "kept")


@pytest.mark.parametrize(
    ("other", "is_near"),
    [
        ((1, 2 + 1e-12, np.array([3 + 1e-12, np.nan])), True),
        ((2, 2.0, np.array([3, np.nan])), False),
        ((1, 2.001, np.array([3, np.nan])), False),
        ((1, 2.0, np.array([3.001, np.nan])), False),
        ((1, 2.0, np.array([3.0])), False),
    ],
)
def test_only_rounding_is_overlooked(other, is_near):
    assert nearly_equal(to_bytes((1, 2.0, np.array([3, np.nan]))), to_bytes(other)) == is_near
