"""rom.npz of version 2, whole and damaged."""

import json
import os
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from sampled_models import bar
from small_models import unreduced

import qbmor_hpc as qb
from qbmor_hpc.formats import digest
from qbmor_hpc.transient import Signal, simulate_dense

MUTANTS = int(os.environ.get("QBMOR_FUZZ", 150))
ODD = (-1, 0, 1, 2, 3, 5, 2**31, 2**64, 0.5, 1e308, np.nan, None, True, "", "sum", "state", "pick", "exp", [], [0], {})


@pytest.fixture
def arrays(tmp_path):
    replace(bar()[1], report=None).save(tmp_path / "rom.npz")
    with np.load(tmp_path / "rom.npz", allow_pickle=False) as file:
        return dict(file) | {"terms": json.loads(file["terms"].item())}


def loaded(arrays, path):
    np.savez(path, **arrays | {"terms": json.dumps(arrays["terms"])})
    return qb.load(path)


def test_it_holds_the_linearisation_and_the_terms(arrays, tmp_path):
    keys = "format_version A B C D E y0 constant_input digest ports terms term_numbers term_sizes"
    assert arrays.keys() == set(keys.split()) and arrays["format_version"] == 2
    assert digest(loaded(arrays, tmp_path / "a.npz")) == digest(bar()[1]) == arrays["digest"]
    with pytest.raises(qb.InputError, match="from a newer qbmor"):
        loaded(arrays | {"format_version": 3}, tmp_path / "a.npz")


def test_a_sampled_companion_leaves_a_quadratic_model_in_version_1(tmp_path):
    rom, other = unreduced("x' = u - x^2; y = x"), bar()[1]
    replace(rom, report=other.report, _companion=other._companion).save(tmp_path / "rom.npz")
    with np.load(tmp_path / "rom.npz") as file:
        assert file["format_version"] == 1 and not any(name.startswith("companion_") for name in file)
    with pytest.raises(qb.InputError, match="companion"):
        qb.load(tmp_path / "rom.npz")


def first(arrays, op):
    """A step, and a view of its numbers."""
    steps = arrays["terms"]["steps"]
    k = [step["op"] for step in steps].index(op)
    start = sum(np.prod(step["shape"]) for step in steps[:k])
    return steps[k], arrays["term_numbers"][start:][: np.prod(steps[k]["shape"])]


def endless(arrays):
    """Each step is as long as a constant of zeros, which takes no room in a file."""
    steps = arrays["terms"]["steps"]
    steps.append({"op": "constant", "size": 10**6, "operands": [], "shape": [10**6], "name": ""})
    steps += [{"op": "exp", "size": 10**6, "operands": [len(steps) - 1], "shape": [0], "name": ""}] * 600


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda a: first(a, "exp")[0].update(op="system"), "no operation"),
        (lambda a: first(a, "exp")[0].update(op="input", operands=[]), "no operation"),
        (lambda a: first(a, "sum")[0]["operands"].pop(), "no operation"),
        (lambda a: first(a, "exp")[0].update(operands=[-1]), "not before"),
        (lambda a: first(a, "exp")[0].update(operands=[len(a["terms"]["steps"]) - 1]), "not before"),
        (lambda a: first(a, "exp")[0].update(size=99), "wrong sizes"),
        (lambda a: first(a, "table")[0].update(shape=[1, 5]), "wrong sizes"),
        (lambda a: first(a, "input")[0].update(size=9), "first steps"),
        (lambda a: first(a, "table")[0].update(name="\x1b[2J"), "short text"),
        (lambda a: first(a, "table")[1].put(5, -1.0), "do not rise"),
        (lambda a: first(a, "pick")[1].put(0, 1e9), "not there"),
        (lambda a: first(a, "pick")[1].put(0, 0.5), "not there"),
        (lambda a: first(a, "matrix")[1].put(0, np.inf), "not finite"),
        (lambda a: a["terms"].update(residual=0), "result"),
        (lambda a: a["terms"].update(output=a["terms"]["residual"]), "result"),
        (lambda a: a["terms"].update(span=0), "span"),
        (lambda a: a["term_sizes"].put(0, 0), "size above 0"),
        (lambda a: a.pop("term_numbers"), "no term_numbers"),
        (endless, "too large"),
    ],
)
def test_damage_is_named(arrays, tmp_path, damage, cause):
    damage(arrays)
    with pytest.raises(qb.InputError, match=cause):
        loaded(arrays, tmp_path / "a.npz")


def mutant(arrays, rng):
    arrays = {name: json.loads(json.dumps(one)) if name == "terms" else one.copy() for name, one in arrays.items()}
    steps, odd = arrays["terms"]["steps"], ODD[rng.integers(len(ODD))]
    step, other = (steps[k] for k in rng.integers(len(steps), size=2))
    key, name = rng.choice(list(step)), rng.choice(["term_numbers", "term_sizes", *"ABCDE", "y0"])
    match rng.integers(7):
        case 0:
            step[key] = odd
        case 1:
            step[key] = other[key]
        case 2:
            step["operands"] = rng.integers(len(steps), size=len(step["operands"])).tolist()
        case 3:
            arrays["terms"][rng.choice(list(arrays["terms"]))] = odd
        case 4:
            steps.remove(step)
        case 5:
            arrays[name].put(rng.integers(arrays[name].size), rng.choice([-1, 0, 2, 1e-308, 1e308, np.nan]))
        case _:
            arrays[name] = (arrays[name][1:], arrays[name].T, arrays[name].astype(str))[rng.integers(3)]
    return arrays


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_fuzz_a_mutant_is_refused_or_runs(arrays, tmp_path):
    rng, runs = np.random.default_rng(0), 0
    for _ in range(MUTANTS):
        try:
            rom = loaded(mutant(arrays, rng), tmp_path / "a.npz")
        except qb.InputError:
            continue
        runs += 1
        with suppress(qb.QbmorError):
            simulate_dense(rom, [Signal.constant(0.5)] * 3, np.linspace(0, 1, 3), 1e-4, 0.1, str)
        with suppress(qb.InputError):
            rom.jacobian(0, np.zeros(rom.n_states), [1, 1], {"k": 1})
    assert MUTANTS / 10 < runs < MUTANTS / 2
