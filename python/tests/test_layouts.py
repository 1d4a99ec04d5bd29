"""Complex species, scalars and curved grids: what their states look like."""

import pickle

import h5py
import numpy as np
import pytest
import scipy.io
from scipy.integrate import solve_ivp

import imexbench as ib


def plane_wave(t):
    return np.sqrt(0.75) * np.exp(1j * (0.5 * (np.arange(64) + 0.5) * np.pi / 8 + 0.475 * t))


def test_a_complex_species_has_complex_fields_in_a_real_state():
    problem, wave = ib.Problem("ginzburg-landau"), plane_wave(0)
    assert (problem.species, problem.size) == (["A"], 128)
    np.testing.assert_allclose(problem.u0, np.r_[wave.real, wave.imag], atol=1e-15)
    np.testing.assert_allclose(problem.fields(problem.rhs(0, problem.u0))["A"], 0.475j * wave, atol=1e-12)
    np.testing.assert_allclose(ib.solve(problem, "ark5", steps=100).fields["A"], plane_wave(2), atol=1e-8)


def test_a_complex_vector_is_answered_in_kind():
    problem, wave = ib.Problem("ginzburg-landau"), plane_wave(0)
    np.testing.assert_allclose(problem.rhs(0, wave), 0.475j * wave, atol=1e-12)
    np.testing.assert_allclose(problem.jacobian(0, wave, "implicit") @ wave, -0.25 * (1 + 0.5j) * wave, atol=1e-12)
    np.testing.assert_allclose(problem.solve_stage(0, 4, wave), wave / (2 + 0.5j), atol=1e-12)
    assert problem.error(plane_wave(2) + 3e-3 + 4e-3j) == pytest.approx(5e-3 * np.sqrt(8 * np.pi))
    with pytest.raises(ib.InputError, match="no complex derivative"):
        problem.jacobian(0, wave)


def rotation(t, u):
    return np.array([2j, -1 + 1j]) * u


@pytest.mark.parametrize("jacobian", [None, np.diag([2j, -1 + 1j])])
def test_functions_may_be_complex(jacobian):
    own = ib.Problem.from_functions(implicit=rotation, u0=[1, 1j], t_span=(0, 1), jacobian=jacobian)
    own = pickle.loads(pickle.dumps(own))
    right = np.exp([2j, -1 + 1j]) * [1, 1j]
    np.testing.assert_allclose(ib.solve(own, "rodas4", rtol=1e-9).u, right, atol=1e-7)
    assert own.error(right + 0.1j) == pytest.approx(0.1)
    np.testing.assert_allclose(own.jacobian(0, own.u0).toarray(), np.diag([2j, -1 + 1j]), atol=1e-6)


def test_a_scalar_is_one_number():
    tank = ib.Problem("tank")
    assert tank.size == 33 and tank.fields(tank.u0)["b"].shape == (1,)
    np.testing.assert_allclose(tank.jacobian(0, tank.u0) @ tank.u0, tank.rhs(0, tank.u0), atol=1e-10)
    run = solve_ivp(tank.rhs, tank.t_span, tank.u0, "Radau", jac=tank.jacobian, rtol=1e-8, atol=1e-10)
    assert tank.error(run.y[:, -1]) < 1e-7
    np.testing.assert_allclose(ib.solve(tank, "ark4", rtol=1e-9).u, run.y[:, -1], atol=1e-7)


def test_cells_fill_their_sphere():
    assert ib.Problem("battery-particle").cell_volumes.sum() == pytest.approx(4 * np.pi / 3)


def test_complex_fields_are_exported_and_scored(command_line):
    command_line("export ginzburg-landau --output start.h5")
    with h5py.File("start.h5") as file:
        assert file["A"].dtype == np.complex128
        np.testing.assert_allclose(file["A"][:], plane_wave(0), atol=1e-15)
    last = plane_wave(2) + 3e-3 + 4e-3j
    np.save("one.npy", last.astype(">c8"))
    np.savez("history.npz", t=[0, 1, 2], y=np.asfortranarray(np.column_stack([plane_wave(0), plane_wave(1), last])))
    np.save("parts.npy", np.r_[last.real, last.imag])
    scipy.io.savemat("one.mat", {"A": last}, do_compression=True)
    np.savetxt("parts.csv", np.column_stack([last.imag, last.real]), delimiter=",", header="A.imag,A.real")
    for name, kind in [("one.h5", "<c16"), ("single.h5", "<c8"), ("swapped.h5", ">c16")]:
        with h5py.File(name, "w") as file:
            file["A"] = last.astype(kind)
    for run in command_line(
        "score ginzburg-landau one.npy parts.npy history.npz one.mat parts.csv one.h5 single.h5 swapped.h5"
    )["runs"]:
        assert run["species_errors"] == {"A": pytest.approx(5e-3, rel=1e-4)}, run


def test_a_scalar_is_exported_and_scored_as_one_number(command_line):
    command_line("export tank --output start.h5")
    with h5py.File("start.h5") as file:
        rows, columns, values = (file["operators/implicit"][key][:] for key in ("row", "col", "data"))
        state, slope = file["samples/state"][1], file["samples/F1"][1]
        assert file["b"].shape == (1,) and state.shape == (33,)
    np.testing.assert_allclose(np.bincount(rows, values * state[columns]), slope, atol=1e-10)
    last = ib.Problem("tank").reference().u + np.r_[np.zeros(32), 1e-3]
    np.save("flat.npy", last)
    np.savez("named.npz", u=last[:32], b=last[32])
    for run in command_line("score tank flat.npy named.npz")["runs"]:
        assert run["species_errors"] == pytest.approx({"u": 0, "b": 1e-3}, abs=1e-9), run
