# This extension is only called from Cython.
