"""Turns a kernel into machine code, and keeps that.

`loader` is the way in. It looks in the `cache` under the `keys` of a kernel and one of the `targets`, or has
`codegen` run numba, here or in `workers`, and gives the code to the `linker`. `build` compiles the whole
`inventory` ahead, and `forecast` what a first run may need next. The rest extends numba.
"""
