"""The cube of the study `cube` in FEniCSx: Newton's method, with conjugate gradients and algebraic multigrid.

Usage: cube.py FOLDER PRECONDITIONER. It prints JSON. Its time leaves out the imports and the compilation of the forms.
"""

import json
import sys
import time
from pathlib import Path

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

SHEAR, LAME = 1.0, 1.5


def rigid_motions(x: np.ndarray) -> PETSc.NullSpace:
    fields = [np.tile(axis, (len(x), 1)) for axis in np.eye(3)] + [np.cross(axis, x) for axis in np.eye(3)]
    basis = np.linalg.qr(np.array([field.ravel() for field in fields]).T)[0]
    return PETSc.NullSpace().create(vectors=[PETSc.Vec().createWithArray(v.copy(), bsize=3) for v in basis.T])


def solve(folder: Path, preconditioner: str) -> dict[str, float]:
    began = time.monotonic()
    coords, cells, held = np.load(folder / "coords.npy"), np.load(folder / "cells.npy"), np.load(folder / "u.npy")[0]
    element = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    body = mesh.create_mesh(MPI.COMM_SELF, cells=cells, x=coords, e=element)
    space = fem.functionspace(body, ("Lagrange", 1, (3,)))
    u, x = fem.Function(space), space.tabulate_dof_coordinates()
    clamped = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[2], 0) | np.isclose(x[2], 1))
    clamps = [fem.dirichletbc(np.zeros(3), clamped, space)]
    # It starts from the affine field of its clamps, as pno does.
    u.x.array[:] = (x[:, 2:] * held[coords[:, 2].argmax()]).ravel()

    compiling = time.monotonic()
    f = ufl.Identity(3) + ufl.grad(u)
    log_volume = ufl.ln(ufl.det(f))
    energy = (SHEAR / 2 * (ufl.inner(f, f) - 3) - SHEAR * log_volume + LAME / 2 * log_volume**2) * ufl.dx(degree=1)
    weak = ufl.derivative(energy, u, ufl.TestFunction(space))
    options = {"cffi_extra_compile_args": ["-O3", "-march=native"]}
    force, tangent = fem.form([weak, ufl.derivative(weak, u, ufl.TrialFunction(space))], jit_options=options)
    began += time.monotonic() - compiling

    matrix, solver = petsc.create_matrix(tangent), PETSc.KSP().create(MPI.COMM_SELF)
    matrix.setNearNullSpace(rigid_motions(x))
    solver.setType("cg")
    solver.getPC().setType(preconditioner)
    solver.setTolerances(rtol=0.02)
    solver.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    sizes, iterations = [], 0
    for _ in range(30):
        residual = petsc.assemble_vector(force)
        reaction = residual.array.reshape(-1, 3)[np.isclose(x[:, 2], 1), 2].sum()
        petsc.set_bc(residual, clamps)
        sizes.append(residual.norm())
        if sizes[-1] <= 1e-6 * sizes[0]:
            return {"seconds": time.monotonic() - began, "iterations": iterations, "reaction": reaction}
        matrix.zeroEntries()
        petsc.assemble_matrix(matrix, tangent, bcs=clamps)
        matrix.assemble()
        solver.setOperators(matrix)
        step = residual.duplicate()
        solver.solve(residual, step)
        u.x.array[:] -= step.array
        iterations += solver.getIterationNumber()
    sys.exit("Newton's method did not converge")


if __name__ == "__main__":
    print(json.dumps(solve(Path(sys.argv[1]), sys.argv[2])))
