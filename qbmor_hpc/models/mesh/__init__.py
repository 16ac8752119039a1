"""Finite-element models on Gmsh meshes."""

from .model import mesh_model
