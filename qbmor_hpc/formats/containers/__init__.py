"""Files of named arrays: MATLAB, NumPy, Matrix Market, Harwell-Boeing, PETSc, and folders of them."""

from .conveyor import Conveyor, deal
from .folder import folder_variables, holds_one_matrix
from .mat73 import write_mat73
from .mat_file import mat_variables, write_mat
from .matrix_market import write_matrix_market
from .npz_file import npy_reader, npz_names, read_member, write_npz
from .npz_model import npz_variables, write_npz_model
from .petsc_binary import PetscFile, write_petsc_binary
from .petsc_ambiguities import is_upper_half, seem_single_complex
from .pieces import Dense, Sparse
from .variable import Other, Shape, Variable
