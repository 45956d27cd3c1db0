"""The discretisation in space: elements, the mesh, assembly and the tridiagonal solve."""
